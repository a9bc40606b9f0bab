"""Puts a ring, its style and its scripts into one HTML file."""

import json
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from string import Template

from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.output import replacing
from pitwcc.page.ring import Ring, page_data

# Each list is joined into one script, in this order. The toolkit knows nothing of rings.
_TOOLKIT = ("collections", "geometry", "colours", "axes", "forces", "viewport")
_SCRIPTS = ("history", "layout", "drawing", "plots", "panel", "pasts", "main")


def write_page(ring: Ring, path: Path) -> None:
    """Replace `path` in one step, so that a failure leaves what was there."""
    html = render(ring)
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is not a plain file. Name a file to write.")
        with replacing(path.resolve()) as partial:
            partial.write_text(html, encoding="utf-8")
    except OSError as error:
        raise PitwccError(f"Cannot write {path}: {error.strerror}. Choose another -o.") from None


def render(ring: Ring) -> str:
    style = _read("assets/page.css")
    toolkit = f'"use strict";\n{_joined(_TOOLKIT)}'
    script = _joined(_SCRIPTS)
    policy = (
        f"default-src 'none'; script-src {_hash(toolkit)} {_hash(script)}; "
        f"style-src {_hash(style)}; base-uri 'none'; form-action 'none'"
    )
    # With no "<" in the data, no id or attribute can end the element that holds it.
    data = json.dumps(page_data(ring), separators=(",", ":")).replace("<", "\\u003c")
    return Template(_read("assets/page.html")).substitute(
        policy=policy, style=style, data=data, toolkit=toolkit, script=script
    )


def _joined(names: tuple[str, ...]) -> str:
    return "\n".join(_read(f"assets/{name}.js") for name in names)


def _read(name: str) -> str:
    return files("pitwcc.page").joinpath(name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"
