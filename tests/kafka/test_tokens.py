"""The token function's name, failures and return values. A real login is in faults/."""

import os
import sys
from contextlib import nullcontext

import pytest
from confluent_kafka import KafkaError

from pitwcc.errors import Outage, UsageError
from pitwcc.kafka import tokens
from pitwcc.kafka.clients import make_client, translate
from pitwcc.settings import Settings, load_settings
from pitwcc.stack import Stack, home
from pitwcc.tools import init
from tests.support.command import pitwcc

LATER = 4_000_000_000


@pytest.fixture
def configured(tmp_path, monkeypatch):
    """Gives the properties that a client would be made with."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    def configure(source, name="theirs:token", **kafka):
        (tmp_path / "theirs.py").write_text(source)
        settings = Settings(bootstrap_servers="127.0.0.1:1", kafka_token_callback=name, kafka=kafka)
        return make_client(dict, settings, {}, {})

    yield configure
    sys.modules.pop("theirs", None)


def returning(value):
    return f"def token(config):\n    return {value}"


def test_the_variable_is_not_taken_for_a_client_property(monkeypatch):
    monkeypatch.setenv("PITWCC_KAFKA_TOKEN_CALLBACK", "theirs:token")
    settings = load_settings()
    assert (settings.kafka_token_callback, settings.kafka) == ("theirs:token", {})


def test_a_method_gets_the_config_and_may_return_all_four_items(configured):
    source = (
        f"class A:\n def get(_, config): return config, {LATER}, 'ann', {{'pool': 'p'}}\na = A()"
    )
    properties = configured(source, "theirs:a.get", **{"sasl.oauthbearer.config": "first"})
    for config in ("first", "second"):
        assert properties["oauth_cb"](config) == (config, LATER, "ann", {"pool": "p"})
    assert properties["security.protocol"] == "SASL_SSL"
    assert properties["sasl.mechanism"] == "OAUTHBEARER"


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("theirs.token", "", "module:function"),
        ("hunter2", "", "module:function"),
        ("absent:token", "", "module absent.*PYTHONPATH"),
        ("theirs:token", "import absent_signer", "module absent_signer"),
        ("theirs:token", "\nraise KeyError('hunter2')", "KeyError at theirs.py line 2"),
        ("theirs:token", "def (", "SyntaxError"),
        ("theirs:a.token", "", "no function a.token"),
        ("theirs:token", "token = 'hunter2'", "no function token"),
        ("theirs:token", returning("'hunter2'"), "type str"),
        ("theirs:token", returning(f"b'hunter2', {LATER}"), "a token that"),
        ("theirs:token", returning(f"'hunter2\\n', {LATER}"), "a token that"),
        ("theirs:token", returning("'t', 'hunter2'"), "not a number"),
        ("theirs:token", returning(f"'hunter2', {LATER}000"), "milliseconds"),
        ("theirs:token", returning("'hunter2', 900"), "duration"),
        ("theirs:token", returning("'hunter2', float('nan')"), "expiry"),
        ("theirs:token", returning(f"'hunter2', {LATER}, None"), "principal"),
        ("theirs:token", returning(f"'t', {LATER}, '', {{'auth': 'hunter2'}}"), "extensions"),
    ],
)
def test_a_bad_name_or_value_is_explained_without_the_token(configured, name, source, words):
    with pytest.raises(UsageError, match=words) as caught:
        configured(source, name)
    assert "PITWCC_KAFKA_TOKEN_CALLBACK" in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_a_refused_login_is_an_outage_only_after_a_failed_refresh(configured, monkeypatch):
    monkeypatch.setattr(tokens, "_in_doubt", {})
    refresh = configured(returning(f"'t', {LATER} / (config != 'fail')"))["oauth_cb"]
    refusal = KafkaError(KafkaError._AUTHENTICATION, "invalid_token")
    for _ in range(2):
        refresh(None)
    assert isinstance(translate(refusal, "the login"), UsageError)
    with pytest.raises(Outage):
        refresh("fail")
    assert isinstance(translate(refusal, "the login"), Outage)


def test_another_mechanism_is_refused(configured):
    with pytest.raises(UsageError, match="mechanism=PLAIN"):
        configured("", **{"sasl.mechanism": "PLAIN"})


def test_a_failing_function_ends_a_command_with_one_line(configured):
    with pytest.raises(Outage):
        configured("def token(config):\n    raise PermissionError('hunter2')")
    settings = Settings(bootstrap_servers="127.0.0.1:1", kafka_token_callback="theirs:token")
    failed = pitwcc(settings, "tail", "features", check=False)
    (line,) = failed.stderr.splitlines()
    assert "raised PermissionError at theirs.py line 2" in line
    assert (failed.returncode, "hunter2" in line) == (1, False)


def test_the_local_stack_is_set_up_without_it(tmp_path, monkeypatch):
    used = []
    monkeypatch.setenv("PITWCC_KAFKA_TOKEN_CALLBACK", "theirs:token")
    monkeypatch.setattr(home, "started_together", lambda *_: nullcontext())
    monkeypatch.setattr(Stack, "connection", lambda _: {"bootstrap_servers": "127.0.0.1:1"})
    monkeypatch.setattr(init, "initialise", lambda settings, **_: used.append(settings))
    Stack(tmp_path).up(load_settings)
    assert [each.kafka_token_callback for each in used] == [None]
