"""Which schema an id means. Each context of a registry counts its ids from 1.

Asked for an id under a subject, Confluent's registry looks for the pair in the default context,
then in every other, and last for the id alone in the default one. Other registries refuse the last,
or ignore the subject. A record does not say how its producer names subjects, so each way is tried.
"""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from confluent_kafka.schema_registry import RegisteredSchema

from pitwcc.wire.references import mentions
from pitwcc.wire.schemas import KINDS

_QUALIFIED = re.compile(r"(:\.[^:]*:)?(.*)", re.DOTALL)


def find(
    ask: Callable[[str | None], RegisteredSchema | None],
    topic: str,
    kinds: Sequence[str],
    thorough: bool,
) -> RegisteredSchema | None:
    """`ask` gives the id's schema under a subject. Unless `thorough`, junk costs two requests."""
    usual = f"{topic}-pitwcc.Features" if "Features" in kinds else f"{topic}-value"
    first = ask(usual)
    if first is not None and first.subject == usual:
        return first
    plain = ask(None)
    if first is None and plain is None and not thorough:
        return None

    own_names = [f"pitwcc.{kind}" for kind in kinds]
    plain_names = _record_names(plain)
    subjects = [usual, *(f"{topic}-{name}" for name in [*own_names, *plain_names])]
    # A record's name alone says nothing of the topic, so it never overrides the default context.
    if not plain_names:
        subjects += own_names
    elsewhere, unconfirmed = [], []
    for subject in dict.fromkeys(subjects):
        found = first if subject == usual else ask(subject)
        if found is None:
            continue
        if found.subject == subject:
            return found
        if _split(found.subject)[1] == subject:
            elsewhere.append(found)
        elif plain is None or found.schema != plain.schema:  # older registries name no subject
            unconfirmed.append(found)
    return next(iter(elsewhere + unconfirmed), plain)


def in_context_of(parent: str | None, subject: str) -> str:
    """A reference is to its parent's context, unless it names one."""
    return subject if _split(subject)[0] else _split(parent)[0] + subject


def _split(subject: str | None) -> tuple[str, str]:
    """Into the context, such as `:.eu:`, and the rest."""
    ((context, rest), *_) = _QUALIFIED.findall(subject or "")
    return context, rest


def _record_names(found: RegisteredSchema | None) -> list[str]:
    """The full names of the records that it describes, if pitwcc reads such records."""
    # A schema that is not Avro is refused later, with the cause.
    with suppress(ValueError, RecursionError, LookupError, TypeError, AttributeError):
        if found is not None:
            outer = (x for x in mentions(json.loads(found.schema.schema_str or "")) if not x.nested)
            return [x.name for x in outer if x.name.rpartition(".")[2] in KINDS][: len(KINDS)]
    return []
