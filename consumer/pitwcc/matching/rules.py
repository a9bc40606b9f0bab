"""Loads a rules file, and words its faults."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pitwcc.errors import UsageError, needs_extra
from pitwcc.files.config_text import read_text
from pitwcc.matching.matcher import RuleMatcher
from pitwcc.matching.schema import Fault, RulesFile

_PROBLEMS = {
    "missing": "this key is required",
    "extra_forbidden": "there is no such key",
    "union_tag_not_found": "this key is required",
    "union_tag_invalid": "{tag!r} is no method. Use one of {expected_tags}",
    "value_error": "{error}",
    "too_short": "it should not be empty",
    "model_type": "it should be a table",
    "model_attributes_type": "it should be a table",
    "dict_type": "it should be a table",
}


def load_rules(path: Path) -> RuleMatcher:
    """The matcher that a TOML file describes. A fault in it is a UsageError that names the key."""
    try:
        content = tomllib.loads(read_text(path))
        with needs_extra("matching", "Entity resolution"):
            return RuleMatcher(RulesFile.model_validate(content, context=path.parent))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}. Correct it.") from None
    except ValidationError as error:
        faults = [_fault(details) for details in error.errors()]
    except Fault as fault:
        faults = [fault]
    listed = "".join(f"\n  {str(fault).removesuffix('.')}." for fault in faults)
    raise UsageError(f"Correct these keys in {path} (docs/entities.md describes them):{listed}")


def rules_from(content: dict[str, Any]) -> RuleMatcher:
    """The matcher that had this `content`."""
    return RuleMatcher(RulesFile.model_validate(content))


def _fault(details: ErrorDetails) -> Fault:
    steps = list(details["loc"])
    if steps[:1] == ["field"] and steps[2:3] == ["rules"]:
        del steps[4:5]  # pydantic puts the method after a rule's number
    if details["type"].startswith("union_tag"):
        steps.append("method")
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    if wording := _PROBLEMS.get(details["type"]):
        return Fault(key[1:], wording.format(**details.get("ctx", {})))
    return Fault(key[1:], details["msg"].replace("Input", "it", 1))
