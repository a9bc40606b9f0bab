"""Puts a ring, the scripts and the drawing library into one HTML file."""

import json
from base64 import b64encode
from hashlib import sha256
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from string import Template

from pitwcc.errors import PitwccError, UsageError, needs_extra
from pitwcc.files.output import replacing
from pitwcc.page.ring import Ring, page_data

# They are joined into one module, in this order.
_SCRIPTS = ("collections", "history", "layout", "drawing", "plots", "panel", "main")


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
    library = drawing_library()
    script = "\n".join(_read(f"assets/{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; script-src {_hash(library)} {_hash(script)}; "
        f"style-src {_hash(style)}; base-uri 'none'; form-action 'none'"
    )
    # With no "<" in the data, no id or attribute can end the element that holds it.
    data = json.dumps(page_data(ring), separators=(",", ":")).replace("<", "\\u003c")
    return Template(_read("assets/page.html")).substitute(
        policy=policy, style=style, data=data, library=library, script=script
    )


def drawing_library() -> str:
    """D3, from the package that ships it. Importing that would load all of matplotlib."""
    with needs_extra("page", "Drawing a ring"):
        script = distribution("mpld3").locate_file("mpld3/js/d3.v5.min.js")
    return Path(str(script)).read_text(encoding="utf-8")


def _read(name: str) -> str:
    return files("pitwcc.page").joinpath(name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"
