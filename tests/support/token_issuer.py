"""An operator's token function. Its unsigned tokens are what Kafka's default validator takes."""

import json
import time
from base64 import urlsafe_b64encode
from pathlib import Path

LIFE_SECONDS = 8


def _part(claims):
    return urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip("=")


HEADER = _part({"alg": "none"})


def token(folder):
    """Fails, as a careless one would, while `folder` holds a file called down."""
    expiry = time.time() + LIFE_SECONDS
    value = f"{HEADER}.{_part({'sub': 'pitwcc', 'exp': expiry})}."
    if Path(folder, "down").exists():
        raise ConnectionError(f"could not sign {value}")
    return value, expiry
