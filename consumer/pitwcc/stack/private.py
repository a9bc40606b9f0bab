"""Files that hold a password."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path


def write_private(path: Path, values: Mapping[str, object]) -> None:
    """Replace `path` in one step with JSON that only its owner can read."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
        json.dump(values, file, indent=2)
    Path(file.name).replace(path)
