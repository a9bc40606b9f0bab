"""The mapping file: where each source's rows are, and what they mean."""

import hmac
import os
import re
import tomllib
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from typing import cast, get_args

from pitwcc.errors import UsageError
from pitwcc.files.config_text import read_text
from pitwcc.files.formats.delimited import SEPARATOR_NAMES, is_separator
from pitwcc.files.options import ReadOptions, Source, TopicFormat, TopicOptions
from pitwcc.mapping import longhand
from pitwcc.mapping.faults import note
from pitwcc.mapping.section import Section
from pitwcc.mapping.spec import path_by_name
from pitwcc.mapping.things import ThingKey

_FILE_KEYS = ("encoding", "separator", "no_header", "sheet", "keep_order", "skip_bad_rows")
_SCHEMA_KEYS = {"bare": "writer_schema", "single-object": "schema_folder"}
_TOPIC_KEYS = ("format", *_SCHEMA_KEYS.values())
_SOURCE_KEYS = ("path", "topic", *_FILE_KEYS, *_TOPIC_KEYS, *longhand.KEYS)


def load_mapping(path: Path, secret: str | None) -> list[Source]:
    """Checks all of it, and opens none of its sources. `secret` is PITWCC_THING_KEY."""
    try:
        top = Section(tomllib.loads(read_text(path)), str(path))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}. Correct it.") from None
    if misplaced := top.present(_SOURCE_KEYS):
        raise top.fault(misplaced[0], "belongs in a source. Put it below a line [[source]]")
    top.allow(("source", "key_check"))
    sections = top.sections("source")
    if not sections:
        raise UsageError(f"{path} has no source. Start each with a line [[source]].")
    for section in sections:
        if section.present(["key_check"]):
            raise section.fault("key_check", "belongs at the top. Put it above every [[source]]")
        section.allow(_SOURCE_KEYS)
    # With a stand-in first, so that a fault of the file is found by someone who lacks the key.
    stand_in = ThingKey("-" * 32)
    sources = [_source(section, path.parent, stand_in) for section in sections]
    _refuse_leaks_between(sources, path)
    namings = [rule.naming for it in sources if it.mapping for rule in it.mapping.things]
    hashed = {naming.label for naming in namings if naming.key}
    for label in sorted(hashed & {naming.label for naming in namings if not naming.key}):
        note(f"{path} hashes {label} in one place and not in another, so those will not join.")
    if not hashed and top.present(["key_check"]):
        raise top.fault("key_check", "has no effect, since no Thing has hash = true. Add that")
    key = _checked_key(top, secret) if hashed else None
    return [_source(section, path.parent, key) for section in sections]


def with_files(sources: Sequence[Source], path: Path) -> list[Source]:
    """Those that a command which reads files can use."""
    usable = [source for source in sources if source.paths or source.table]
    if not usable:
        raise UsageError(f"No source in {path} has a path. Add one, or use `pitwcc ingest`.")
    for number, source in enumerate(sources, 1):
        if source in usable:
            continue
        if source.topic is None:
            raise UsageError(f"{path}, source {number}: path is missing. Add it.")
        note(f"The source of the topic {source.topic.name} has no path, so it is left out.")
    return usable


def _refuse_leaks_between(sources: Sequence[Source], path: Path) -> None:
    for (number, one), (_, other) in permutations(enumerate(sources, 1), 2):
        share_rows = set(one.paths) & set(other.paths) or (one.topic and one.topic == other.topic)
        if share_rows and one.mapping and other.mapping:
            try:
                one.mapping.refuse_leaks(path_by_name, other.mapping)
            except UsageError as error:
                raise UsageError(
                    f"{path}, source {number} and another of its rows: {error}"
                ) from None


def _checked_key(top: Section, secret: str | None) -> ThingKey:
    key = ThingKey(secret)
    expected = top.text("key_check")
    if expected is None:
        note(
            f'To have any other PITWCC_THING_KEY refused, put key_check = "{key.check}" on the '
            f"first line of {top.where}."
        )
    elif not hmac.compare_digest(expected.encode(), key.check.encode()):
        raise UsageError(
            f"PITWCC_THING_KEY is not the key that key_check in {top.where} stands for, and "
            "another key would cut every ring in two. Set the right one; or, for a new graph, "
            "remove key_check."
        )
    return key


def _source(section: Section, folder: Path, key: ThingKey | None) -> Source:
    paths = [_beside(folder, each) if each != "-" else Path(each) for each in section.texts("path")]
    topic = _topic(section, folder)
    if not paths:
        section.refuse(_FILE_KEYS if topic else (), "has no effect without a path. Remove it")
    mapping = longhand.column_mapping(section, key, is_required=topic is not None or not paths)
    if topic and mapping and (at := [each for each in mapping.columns() if isinstance(each, int)]):
        raise section.fault(
            "topic", f"has no positions, and the source asks for column {at[0]}. Name the field"
        )
    return Source(
        paths,
        mapping,
        _read_options(section),
        keep_order=section.switch("keep_order"),
        skip_bad_rows=section.switch("skip_bad_rows"),
        spelling=longhand.spelling(section),
        topic=topic,
    )


def _beside(folder: Path, path: str) -> Path:
    return folder / os.path.expanduser(path)  # noqa: PTH111 - Path's raises for an unknown user


def _read_options(section: Section) -> ReadOptions:
    encoding = section.text("encoding")
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise section.fault("encoding", "is unknown. Give one such as utf-8 or cp1252") from None
    separator = section.text("separator")
    if separator and not is_separator(SEPARATOR_NAMES.get(separator, separator)):
        raise section.fault("separator", "must be one character, or the word tab")
    return ReadOptions(encoding, separator, not section.switch("no_header"), section.text("sheet"))


def _topic(section: Section, folder: Path) -> TopicOptions | None:
    name = section.text("topic")
    if name is None:
        section.refuse(_TOPIC_KEYS, "describes a topic, and files show their own format. Remove it")
        return None
    if not re.fullmatch(r"[a-zA-Z0-9._-]{1,249}", name):
        raise section.fault(
            "topic", "is one name, of letters, digits, dots, hyphens and underscores"
        )
    form = section.choice("format", get_args(TopicFormat)) or "json"
    for owner, key in _SCHEMA_KEYS.items():
        if owner != form:
            section.refuse([key], f'goes with format = "{owner}". Change one of them')
        elif not section.texts(key):
            raise section.fault(key, f"is missing, and {form} records can't be read without it")
    named = section.texts(_SCHEMA_KEYS[form]) if form in _SCHEMA_KEYS else []
    schemas = tuple(_beside(folder, each) for each in named)
    return TopicOptions(name=name, format=cast(TopicFormat, form), schemas=schemas)
