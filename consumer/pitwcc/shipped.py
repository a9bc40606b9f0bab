"""Finds the `cypher/` and `schemas/` folders, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_IN_WHEEL = _PACKAGE / "_shipped"
_ROOT = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent.parent

CYPHER = _ROOT / "cypher"
SCHEMAS = _ROOT / "schemas"
