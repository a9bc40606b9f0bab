"""Every setting, with its default and its meaning. Flags and docs are derived from this."""

import json
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, SecretStr, field_validator

from pitwcc.core.history import History
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.core.times import duration_micros
from pitwcc.errors import UsageError, needs_extra

if TYPE_CHECKING:
    from pitwcc.files.options import Source

_LIMITS = Limits()
_MOST_IN_HISTORY = 16
_Topic = Annotated[str, Field(pattern=r"^[a-zA-Z0-9._-]{1,249}$")]


class Group(StrEnum):
    """A command offers flags for the groups that it uses."""

    NEO4J = "Neo4j"
    KAFKA = "Kafka"
    WIRE = "Wire format"
    MAPPING = "Mapping"
    FEATURES = "Features"
    LIMITS = "Limits"
    CONSUMER = "Consumer"
    PROBES = "Probes"


def _setting(group: Group, default: object, meaning: str, **checks: Any) -> Any:
    return Field(default, title=group, description=meaning, **checks)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    neo4j_uri: str | None = _setting(
        Group.NEO4J, None, "Address, such as neo4j://host:7687 or neo4j+s://host"
    )
    neo4j_username: str = _setting(Group.NEO4J, "neo4j", "User name")
    neo4j_password: SecretStr | None = _setting(Group.NEO4J, None, "Password")
    neo4j_database: str = _setting(Group.NEO4J, "neo4j", "Database")

    bootstrap_servers: str | None = _setting(Group.KAFKA, None, "Brokers, as host:port,host:port")
    events_topic: _Topic = _setting(Group.KAFKA, "pitwcc.events", "Topic of events and flags")
    features_topic: _Topic = _setting(Group.KAFKA, "pitwcc.features", "Topic of feature records")
    dead_letter_topic: _Topic = _setting(
        Group.KAFKA, "pitwcc.dead-letters", "Topic of refused records"
    )
    group_id: str = _setting(
        Group.KAFKA, "pitwcc", "Consumer group; nothing else may subscribe with it", min_length=1
    )
    partition: int | None = _setting(
        Group.KAFKA, None, "This graph's partition, when the events topic has several", ge=0
    )
    kafka: dict[str, SecretStr] = _setting(
        Group.KAFKA, {}, "librdkafka properties, each as name=value"
    )
    kafka_token_callback: str | None = _setting(
        Group.KAFKA, None, "A module:function that gives OAUTHBEARER tokens"
    )

    wire_format: Literal["single-object", "confluent", "bare"] = _setting(
        Group.WIRE, "single-object", "Framing of records: single-object, confluent or bare"
    )
    schema_folder: Path | None = _setting(
        Group.WIRE, None, "single-object: a folder of other writers' .avsc files"
    )
    writer_schema: Path | None = _setting(
        Group.WIRE, None, "bare: the .avsc file that events are written with, if not pitwcc's"
    )
    registry_url: SecretStr | None = _setting(Group.WIRE, None, "confluent: Schema Registry URL")
    registry: dict[str, SecretStr] = _setting(
        Group.WIRE, {}, "confluent: registry client properties, each as name=value"
    )

    thing_key: SecretStr | None = _setting(
        Group.MAPPING, None, "The secret that a mapping file's `hash = true` uses"
    )

    exact_limit: PositiveInt = _setting(
        Group.FEATURES, Policy().exact_limit, "Most events for which distances are computed"
    )
    hub_limit: PositiveInt | None = _setting(
        Group.FEATURES, None, "A Thing that this many events hold joins no more"
    )
    hub_limits: dict[str, PositiveInt] = _setting(
        Group.FEATURES, {}, "Hub limits for single labels, each as LABEL=N"
    )
    ignored_things: list[str] = _setting(Group.FEATURES, [], "Ids of Things that never join events")
    rules: Path | None = _setting(Group.FEATURES, None, "TOML file of entity resolution rules")
    history: list[str] = _setting(
        Group.FEATURES, [], "Half-lives that turn Thing history on, such as 1h,1d,7d,30d"
    )
    history_sums: list[str] = _setting(
        Group.FEATURES, [], "Numeric attributes that Thing history adds up"
    )

    max_record_bytes: PositiveInt = _setting(
        Group.LIMITS, _LIMITS.max_record_bytes, "Largest record on the events topic"
    )
    max_feature_bytes: PositiveInt = _setting(
        Group.LIMITS, _LIMITS.max_feature_bytes, "Largest feature record, if its topic allows"
    )
    max_things: PositiveInt = _setting(Group.LIMITS, _LIMITS.max_things, "Most Things in an event")
    max_links: PositiveInt = _setting(Group.LIMITS, _LIMITS.max_links, "Most links in an event")
    # Neo4j's indexes refuse keys of about 8 kB, with an error that looks like a server fault.
    max_id_bytes: PositiveInt = _setting(
        Group.LIMITS, _LIMITS.max_id_bytes, "Longest id, label or link type; 8000 at most", le=8000
    )
    max_labels: PositiveInt = _setting(
        Group.LIMITS,
        _LIMITS.max_labels,
        "Most distinct labels in a graph; with history, link types too",
    )
    earliest_time: datetime = _setting(Group.LIMITS, _LIMITS.earliest_time, "Oldest event time")
    max_future_seconds: int = _setting(
        Group.LIMITS,
        _LIMITS.max_future_seconds,
        "How far an event time may lie after the record was sent",
        ge=0,
        le=10**11,
    )

    group_commit: PositiveInt = _setting(
        Group.CONSUMER, 1, "Most records that share one Neo4j transaction"
    )
    cache_size: int = _setting(
        Group.CONSUMER, 200_000, "Size of the cache, in units of 500 bytes", ge=0
    )
    http_port: int | None = _setting(
        Group.PROBES, None, "Port for /metrics and the probes", ge=0, le=65535
    )
    http_host: str = _setting(Group.PROBES, "127.0.0.1", "Address that the HTTP port binds to")

    @field_validator("ignored_things", "history", "history_sums", mode="before")
    @classmethod
    def _split_list(cls, value: object) -> object:
        return _split(value) if isinstance(value, str) else value

    @field_validator("hub_limits", "kafka", "registry", mode="before")
    @classmethod
    def _split_pairs(cls, value: object) -> object:
        if isinstance(value, str):
            value = _split(value)
        if isinstance(value, list):
            if not all(isinstance(pair, str) and "=" in pair for pair in value):
                raise ValueError("write each as name=value")
            value = dict(pair.split("=", 1) for pair in value)
        return value

    @field_validator("history")
    @classmethod
    def _are_half_lives(cls, given: list[str]) -> list[str]:
        spelt = {"".join(each.split()) for each in given}
        if len(spelt) > _MOST_IN_HISTORY:
            raise ValueError(f"give at most {_MOST_IN_HISTORY} half-lives")
        if not all(map(duration_micros, spelt)):
            raise ValueError("a half-life must be longer than zero")
        return sorted(spelt, key=lambda each: (duration_micros(each), each))

    @field_validator("history_sums")
    @classmethod
    def _are_few(cls, given: list[str]) -> list[str]:
        if len(set(given)) > _MOST_IN_HISTORY:
            raise ValueError(f"give at most {_MOST_IN_HISTORY} attributes")
        return sorted(set(given))

    @field_validator("earliest_time")
    @classmethod
    def _assume_utc(cls, value: datetime) -> datetime:
        return value if value.tzinfo else value.replace(tzinfo=UTC)

    def sources(self, mapping_file: Path) -> list["Source"]:
        from pitwcc.files.mapping_file import load_mapping

        secret = self.thing_key.get_secret_value() if self.thing_key else None
        sources = load_mapping(mapping_file, secret)
        return [source.summing(self.history_sums) for source in sources]

    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.__slots__})

    def policy(self) -> Policy:
        """Reads the rules file, when there is one."""
        matcher = None
        if self.rules is not None:
            with needs_extra("matching", "Entity resolution"):
                from pitwcc.matching.rules import load_rules

                matcher = load_rules(self.rules)
        if self.history_sums and not self.history:
            raise UsageError(
                "PITWCC_HISTORY_SUMS has no effect without half-lives. "
                "Set PITWCC_HISTORY, such as 1h,1d,7d,30d."
            )
        return Policy(
            exact_limit=self.exact_limit,
            hub_limit=self.hub_limit,
            hub_limits=self.hub_limits,
            ignored_things=frozenset(self.ignored_things),
            matcher=matcher,
            history=History(self.history, self.history_sums) if self.history else None,
        )


def _split(text: str) -> Any:
    """Values separated by commas, or JSON for values that hold one."""
    if text.lstrip().startswith(("[", "{")):
        return json.loads(text)
    return [part.strip() for part in text.split(",") if part.strip()]


def variable(name: str) -> str:
    """The environment variable for a setting."""
    return name.upper() if name.startswith("neo4j_") else f"PITWCC_{name.upper()}"
