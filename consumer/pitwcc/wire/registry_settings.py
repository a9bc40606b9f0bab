"""Properties for the registry client, and the secrets among them."""

from base64 import b64encode
from math import inf, nan
from typing import Any, NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from pitwcc.errors import UsageError
from pitwcc.settings import Settings

_USER_INFO = "basic.auth.user.info"
_SECRET_WORDS = ("password", "secret", "token", "proxy", "user.info")
# The client would wait for ever and then retry in silence. The consumer does its own retrying.
_DEFAULTS = {"timeout": 5.0, "max.retries": 0}
_NUMBERS = (
    *_DEFAULTS,
    "retries.wait.ms",
    "retries.max.wait.ms",
    "cache.capacity",
    "cache.latest.ttl.sec",
)


class RegistrySettings(NamedTuple):
    properties: dict[str, Any]
    address: str
    """Safe to print."""
    secrets: tuple[str, ...]

    def mask(self, text: str) -> str:
        for secret in self.secrets:
            text = text.replace(secret, "***")
        return text


def registry_settings(settings: Settings) -> RegistrySettings:
    if settings.registry_url is None:
        raise UsageError("The confluent wire format needs a registry. Set PITWCC_REGISTRY_URL.")
    urls = [_split(url.strip()) for url in settings.registry_url.get_secret_value().split(",")]
    given = {name: value.get_secret_value() for name, value in settings.registry.items()}
    if "url" in given:
        raise UsageError("url is not taken as a registry property. Set PITWCC_REGISTRY_URL.")
    # Credentials leave the URL, which the HTTP client logs.
    if urls[0].username is not None:
        if _USER_INFO in given:
            raise UsageError(f"Both PITWCC_REGISTRY_URL and {_USER_INFO} hold a login. Keep one.")
        given[_USER_INFO] = f"{unquote(urls[0].username)}:{unquote(urls[0].password or '')}"
    address = ",".join(url._replace(netloc=url.netloc.rpartition("@")[2]).geturl() for url in urls)
    numbers = {name: _number(name, given[name]) for name in _NUMBERS if name in given}
    properties = {**_DEFAULTS, **given, **numbers, "url": address}
    return RegistrySettings(properties, address, _secrets(given))


def _split(url: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        # An unescaped / ? or # in a password would push the rest of it beyond the host.
        stray = "@" in parts.path or parts.query or parts.fragment
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not stray:
            return parts
    except ValueError:
        pass
    raise UsageError(
        "PITWCC_REGISTRY_URL is not a valid address. Write it as https://host:port or "
        "https://user:password@host:port, with the password percent-encoded."
    )


def _number(name: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = nan
    if not 0 <= number < inf:
        raise UsageError(f"The registry property {name} is not a number from 0 up. Correct it.")
    return number


def _secrets(given: dict[str, str]) -> tuple[str, ...]:
    """Longest first, so that no part of a long one is left showing."""
    found = {value for name, value in given.items() if any(w in name for w in _SECRET_WORDS)}
    if login := given.get(_USER_INFO):
        found |= {login.partition(":")[2], b64encode(login.encode()).decode()}
    return tuple(sorted(found - {""}, key=len, reverse=True))
