"""A Schema Registry, through confluent-kafka's client. Its failures become `Outage`."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from uuid import UUID

from confluent_kafka.schema_registry import RegisteredSchema, SchemaRegistryClient
from confluent_kafka.schema_registry import Schema as Registered
from confluent_kafka.schema_registry.error import SchemaRegistryError

from pitwcc.avro.schemas import Schema
from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, Outage, Reason, UsageError
from pitwcc.settings import Settings
from pitwcc.wire.registry_settings import registry_settings
from pitwcc.wire.subjects import find, in_context_of

MAX_REFERENCES = 100

# A wrong URL gives a 404 too, so only these codes mean that the registry has no such thing.
_NO_SUBJECT, _NO_VERSION, _NO_SCHEMA = 40401, 40402, 40403
_NOT_FOUND = (_NO_SUBJECT, _NO_VERSION, _NO_SCHEMA)
_CHECK_ADDRESS = "Check PITWCC_REGISTRY_URL, and that the registry is up"
_REMEDIES = {
    401: "Check the credentials in PITWCC_REGISTRY_URL or PITWCC_REGISTRY__…",
    403: "Grant pitwcc's account access, or register pitwcc's schemas yourself",
    409: "The subject holds a schema that clashes with pitwcc's; relax its compatibility level",
    422: "If the registry is read-only, register pitwcc's schemas yourself",
    429: "Raise the registry's rate limit",
}


class Registry:
    def __init__(self, settings: Settings) -> None:
        self._settings = registry_settings(settings)
        try:
            self._client = SchemaRegistryClient(self._settings.properties)
        except Exception as error:  # ValueError, TypeError, OSError, and those of its HTTP client
            raise UsageError(
                f"Bad registry settings: {self._settings.mask(str(error))}. "
                "Check PITWCC_REGISTRY__… and the files that they name."
            ) from None

    def check(self) -> None:
        with self._asking("list its schema types"):
            if "AVRO" not in list(self._client.get_schema_types()):
                raise ValueError("Avro is not among them")

    def register(self, subject: str, schema: Schema) -> int:
        """Looks first, so that an account that may only read works once the schema is there."""
        ours = Registered(json.dumps(schema), "AVRO")
        with self._asking(f"register the subject {subject}"):
            try:
                schema_id = self._client.lookup_schema(subject, ours).schema_id
            except SchemaRegistryError as error:
                if error.error_code not in _NOT_FOUND:
                    raise
                schema_id = self._client.register_schema(subject, ours)
            if not isinstance(schema_id, int):
                raise ValueError("the answer holds no id")
            return schema_id

    def fetch(
        self, schema_id: int | UUID, topic: str, kinds: Sequence[str], thorough: bool
    ) -> list[Schema] | None:
        """The schema, preceded by all that it refers to, each before its first user.

        None if the registry lacks any of them. The other arguments are for `subjects.find`.
        """
        with self._asking(f"give schema {schema_id}"):
            try:
                if isinstance(schema_id, UUID):
                    found: RegisteredSchema | None = self._get(f"schemas/guids/{schema_id}")
                else:
                    found = self._by_id(schema_id, topic, kinds, thorough)
                if found is not None:
                    return list(self._with_references(found.schema, found.subject, set()))
            except SchemaRegistryError as error:
                if error.error_code not in _NOT_FOUND and not self._lacks_guids(schema_id, error):
                    raise
        return None

    def _by_id(
        self, schema_id: int, topic: str, kinds: Sequence[str], thorough: bool
    ) -> RegisteredSchema | None:
        denied: dict[str | None, SchemaRegistryError] = {}

        def ask(subject: str | None) -> RegisteredSchema | None:
            try:
                return self._get(f"schemas/ids/{schema_id}", subject)
            except SchemaRegistryError as error:
                # An account need not have rights to subjects that are only guesses.
                if error.http_status_code == 403:
                    denied[subject] = error
                elif error.error_code not in _NOT_FOUND:
                    raise
            return None

        found = find(ask, topic, kinds, thorough)
        if found is None and None in denied:
            raise denied[None]
        return found

    def _get(self, path: str, subject: str | None = None) -> RegisteredSchema:
        """The client's own methods drop the answer's subject, which names the context."""
        answer = self._client._rest_client.get(path, {"subject": subject} if subject else None)
        return RegisteredSchema.from_dict(answer)

    def _lacks_guids(self, schema_id: int | UUID, error: SchemaRegistryError) -> bool:
        """Older registries have no such path. A stray record must not stall the consumer there."""
        if not isinstance(schema_id, UUID) or error.http_status_code != 404:
            return False
        self.check()
        return True

    def _with_references(
        self, found: Registered, subject: str | None, seen: set[tuple[str, Any]]
    ) -> Iterator[Schema]:
        for reference in found.references or ():
            key: tuple[str, Any] = (
                in_context_of(subject, reference.subject or ""),
                reference.version,
            )
            if key in seen:
                continue
            seen.add(key)
            if len(seen) > MAX_REFERENCES:
                raise BadRecord(
                    Reason.INCOMPATIBLE_SCHEMA,
                    f"the writer schema refers to more than {MAX_REFERENCES} others; use fewer",
                )
            referred = self._client.get_version(*key, deleted=True)
            yield from self._with_references(referred.schema, referred.subject or key[0], seen)
        yield _avro(found)

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        try:
            yield
        except (BadRecord, Outage):
            raise
        except Exception as error:  # the client passes on whatever HTTP, TLS, OAuth or JSON raise
            # It keeps even a senseless answer.
            self._client.clear_caches()  # type: ignore[no-untyped-call]
            if isinstance(error, SchemaRegistryError):
                cause = f"HTTP {error.http_status_code}, {self._quoted(error.error_message)}"
                remedy = _REMEDIES.get(error.http_status_code, _CHECK_ADDRESS)
            else:
                cause, remedy = f"{type(error).__name__}, {self._quoted(error)}", _CHECK_ADDRESS
            raise Outage(
                "registry",
                f"The Schema Registry at {self._settings.address} did not {what} ({cause}). "
                f"{remedy}.",
            ) from None

    def _quoted(self, words: object) -> str:
        return brief(self._settings.mask(str(words)))


def _avro(found: Registered) -> Schema:
    if not isinstance(found.schema_str, str):
        raise ValueError("the answer holds no schema")
    if found.schema_type not in (None, "AVRO"):
        raise BadRecord(
            Reason.WRONG_FORMAT,
            f"the record's schema is {brief(found.schema_type)}, not Avro; use an Avro serializer",
        )
    try:
        return json.loads(found.schema_str)
    except (ValueError, RecursionError):
        raise BadRecord(
            Reason.INCOMPATIBLE_SCHEMA,
            "the writer schema is not JSON, or is nested too deep; register a valid one",
        ) from None
