"""OAUTHBEARER tokens from the operator's function, under confluent-kafka's `oauth_cb` contract.

No message quotes what the function returned or raised, since either may hold a secret.
"""

import re
import time
import traceback
from collections.abc import Callable, Mapping
from importlib import import_module
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import structlog

from pitwcc.errors import Outage, PitwccError, UsageError

log = structlog.get_logger()

_SETTING = "PITWCC_KAFKA_TOKEN_CALLBACK"
_LATEST_EXPIRY = 10**11  # as seconds, the year 5138; as milliseconds, 1973
# The first value of each is the default.
_SUITABLE = {
    "security.protocol": ("SASL_SSL", "SASL_PLAINTEXT"),
    "sasl.mechanism": ("OAUTHBEARER",),
    "sasl.mechanisms": ("OAUTHBEARER",),
    "sasl.oauthbearer.method": ("DEFAULT",),
}
_DOUBT_SECONDS = 30  # longer than librdkafka's 10 s between tries
# Until when each client may be offering a token that has expired.
_in_doubt: dict["_Callback", float] = {}


class Token(NamedTuple):
    value: str
    expiry: float
    principal: str = ""
    extensions: Mapping[str, str] = {}


def token_properties(name: str, users: Mapping[str, str]) -> dict[str, Any]:
    """For one client. `users` are the operator's properties."""
    for key, values in _SUITABLE.items():
        if users.get(key, values[0]).upper() not in values:
            raise UsageError(
                f"{_SETTING} does not go with {key}={users[key]}. Remove one of the two."
            )
    defaults = {key: values[0] for key, values in _SUITABLE.items() if key not in users}
    return defaults | {"oauth_cb": _Callback(name, users.get("sasl.oauthbearer.config"))}


def token_may_be_stale() -> bool:
    """While a refresh fails or hangs, a client offers its old token, and the broker refuses it."""
    return any(time.time() < until for until in list(_in_doubt.values()))


class _Callback:
    """librdkafka calls this on a thread of its own, at once and then before each expiry."""

    def __init__(self, name: str, config: str | None) -> None:
        self._name = name
        self._function = _function_named(name)
        # Fetched here, where a failure can be raised. The client would only time out.
        self._token = self._fetch(config)
        self._is_unused = True

    def __call__(self, config: str | None) -> Token:
        if self._is_unused:
            self._is_unused = False
            return self._token
        old, _in_doubt[self] = self._token, inf
        try:
            self._token = self._fetch(config)
        except PitwccError as error:
            log.warning("token not refreshed", cause=str(error))
            raise
        finally:
            if self._token is not old and time.time() < old.expiry:
                del _in_doubt[self]
            else:
                _in_doubt[self] = time.time() + _DOUBT_SECONDS
        return self._token

    def _fetch(self, config: str | None) -> Token:
        try:
            returned = self._function(config)
        except (Exception, SystemExit) as error:
            raise Outage(
                "kafka",
                f"{self._name}, the function in {_SETTING}, raised {_where(error)}. Check its "
                "credentials and its service, and that it takes one argument.",
            ) from None
        try:
            return _token(returned)
        except ValueError as fault:
            raise UsageError(
                f"{self._name}, the function in {_SETTING}, returned {fault}. Make it return "
                "(token, expiry in seconds since 1970), then optionally a principal and extensions."
            ) from None


def _function_named(name: str) -> Callable[[str | None], object]:
    module, _, attributes = name.partition(":")
    if not all(part.isidentifier() for part in f"{module}.{attributes}".split(".")):
        raise UsageError(f"{_SETTING} is not a function's name. Write it as module:function.")
    try:
        found: object = import_module(module)
    except ModuleNotFoundError as error:
        raise UsageError(
            f"{_SETTING} needs the module {error.name or module}, which is not found. "
            "Install it, or put its folder in PYTHONPATH."
        ) from None
    except (Exception, SystemExit) as error:
        raise UsageError(
            f"Importing {module} for {_SETTING} raised {_where(error)}. Correct the module."
        ) from None
    for part in attributes.split("."):
        found = getattr(found, part, None)
    if not callable(found):
        raise UsageError(f"The module {module} has no function {attributes}. Check {_SETTING}.")
    return found


def _token(returned: object) -> Token:
    """The client's own checks name no cause, and it does not survive failing some of them."""
    if not isinstance(returned, tuple | list) or not 2 <= len(returned) <= 4:
        raise ValueError(f"a value of type {type(returned).__name__} that is not 2 to 4 items")
    value, expiry, principal, extensions = Token(*returned)
    if not _matches(r"[ -~]+", value):
        raise ValueError("a token that is not one line of ASCII text")
    if not isinstance(expiry, Real):
        raise ValueError("an expiry that is not a number")
    if float(expiry) >= _LATEST_EXPIRY:
        raise ValueError("an expiry that seems to be in milliseconds")
    if not float(expiry) > time.time():
        raise ValueError("an expiry that has passed, or is a duration")
    if not isinstance(principal, str) or not principal.isprintable():
        raise ValueError("a principal that is not text")
    if not isinstance(extensions, Mapping) or not all(
        _matches(r"(?!auth$)[A-Za-z]+", key) and _matches(r"[ -~\t\r\n]*", text)
        for key, text in extensions.items()
    ):
        raise ValueError("extensions that are not a dict of ASCII text, with letters for keys")
    return Token(value, float(expiry), principal, dict(extensions))


def _matches(pattern: str, value: object) -> bool:
    return isinstance(value, str) and re.fullmatch(pattern, value) is not None


def _where(error: BaseException) -> str:
    """The error's type, and the line of the operator's own code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = (x for x in frames if "importlib" not in x.filename)
    places = [f" at {Path(x.filename).name} line {x.lineno}" for x in theirs]
    return type(error).__name__ + "".join(places[:1])
