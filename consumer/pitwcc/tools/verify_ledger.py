"""The working memory of `verify`, on disk: two union-finds, and what was found and expected."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

_TABLES = """
CREATE TABLE sets (key INTEGER PRIMARY KEY, head, head_id, last, first, first_id, size, things,
                   by_label, oldest, newest, velocity, flagged, parent);
CREATE TABLE entities (key INTEGER PRIMARY KEY, first, first_id, size, parent);
CREATE TABLE identities (id TEXT PRIMARY KEY, key) WITHOUT ROWID;
CREATE TABLE things (id TEXT PRIMARY KEY, key, first_holder, flagged, found_flagged) WITHOUT ROWID;
CREATE TABLE events (sequence INTEGER PRIMARY KEY, id, found_head, found_flagged, flag_is_wrong,
                     found_first, found_first_id, found_size);
CREATE TABLE edges (source, type, target, surplus);
"""
_WRONG_EDGES = """
SELECT a.id, source, type, target, b.id, total
FROM (SELECT source, type, target, sum(surplus) AS total FROM edges
      GROUP BY source, type, target HAVING total != 0)
LEFT JOIN events a ON a.sequence = source LEFT JOIN events b ON b.sequence = target
"""
_WRONG_FLAGS = "SELECT id, sequence FROM events WHERE flag_is_wrong"
_WRONG_ROOTS = """
SELECT id, sequence, found_head, head, found_flagged, flagged
FROM sets JOIN events ON sequence = key
WHERE parent IS NULL AND (found_head IS NOT head OR found_flagged != flagged)
"""
_WRONG_ENTITIES = """
SELECT id, sequence, first, first_id, size FROM entities JOIN events ON sequence = key
WHERE parent IS NULL AND (found_first, found_first_id, found_size) IS NOT (first, first_id, size)
"""
_WRONG_THINGS = """
SELECT events.id, sequence, things.id, things.found_flagged, flagged
FROM things JOIN events ON sequence = first_holder WHERE things.found_flagged != flagged
"""
_GROWS_FROM = {
    "COMPONENT_PARENT": ("sets", "head"),
    "DFS_NEXT": ("sets", "last"),
    "PITWCC_UNION": ("sets", "key"),
    "PITWCC_SAME": ("entities", "key"),
}


class Set(NamedTuple):
    """A component, with the same totals as the graph keeps."""

    key: int
    head: int
    head_id: str
    last: int
    first: int
    first_id: str
    size: int
    things: int
    by_label: str  # JSON
    oldest: int
    newest: int
    velocity: float
    flagged: int


class Entity(NamedTuple):
    """The events that matches alone connect."""

    key: int
    first: int
    first_id: str
    size: int


class Ledger:
    def __init__(self) -> None:
        # An empty name means a file that SQLite deletes, whatever becomes of the process.
        self._db = sqlite3.connect("")
        self._db.executescript("PRAGMA cache_size = -65536; PRAGMA journal_mode = OFF;" + _TABLES)

    def close(self) -> None:
        self._db.close()

    def set_of_thing(self, thing_id: str) -> Set | None:
        root = self._root("things", "sets", thing_id)
        return Set(*root) if root else None

    def entity_of(self, identity: str) -> Entity | None:
        root = self._root("identities", "entities", identity)
        return Entity(*root) if root else None

    def _root(self, members: str, table: str, member: str) -> list[Any]:
        found = self._db.execute(f"SELECT key FROM {members} WHERE id = ?", (member,)).fetchone()
        key, totals = found and found[0], []
        while key is not None:
            row = self._db.execute(f"SELECT * FROM {table} WHERE key = ?", (key,))
            *totals, key = row.fetchone()
        return totals

    def unite(self, whole: Set | Entity, parts: Iterable[Set | Entity]) -> None:
        """Also expects the relationships by which the graph records the union."""
        table, kind = ("sets", "UNION") if isinstance(whole, Set) else ("entities", "SAME")
        self._db.execute(f"REPLACE INTO {table} VALUES ({'?,' * len(whole)}NULL)", whole)
        for key in {part.key for part in parts} - {whole.key}:
            self._db.execute(f"UPDATE {table} SET parent = ? WHERE key = ?", (whole.key, key))
            self.expect_edge(key, f"PITWCC_{kind}", whole.key)

    def identify(self, identity: str, entity: Entity) -> None:
        self._db.execute("REPLACE INTO identities VALUES (?,?)", (identity, entity.key))

    def hold(self, thing_id: str, holder: Set, flagged: bool, found_flagged: object) -> None:
        self._db.execute(
            "INSERT INTO things VALUES (?,?,?,?,?) "
            "ON CONFLICT DO UPDATE SET flagged = flagged + excluded.flagged",
            (thing_id, holder.key, holder.head, flagged, _plain(found_flagged or 0)),
        )

    def add_event(self, event: dict[str, Any], flagged: bool) -> None:
        totals = _plain(event["pitwcc_head"]), _plain(event["pitwcc_flagged_events"] or 0)
        flag_is_wrong = bool(event["pitwcc_flagged"]) != flagged
        entity = [_plain(event[f"pitwcc_entity_{name}"]) for name in ("first", "id", "size")]
        self._db.execute(
            "REPLACE INTO events VALUES (?,?,?,?,?,?,?,?)",
            (event["sequence"], str(event["event_id"]), *totals, flag_is_wrong, *entity),
        )

    def found_edges(self, source: int, edges: Iterable[list[Any]]) -> None:
        self._db.executemany(
            "INSERT INTO edges VALUES (?,?,?,1)",
            [(source, kind, _plain(target)) for kind, target in edges],
        )

    def expect_edge(self, source: int, kind: str, target: int) -> None:
        self._db.execute("INSERT INTO edges VALUES (?,?,?,-1)", (source, kind, target))

    def differences(self, later: range | None) -> Iterator[tuple[object, object, str]]:
        """`later` holds the events that a live writer added meanwhile; None if it wrote nothing.

        What it may have added to older events is then let pass, and today's totals are not checked.
        """
        for event_id, source, kind, target, target_id, surplus in self._db.execute(_WRONG_EDGES):
            if surplus > 0 and later and self._may_be_new(source, kind, target, later):
                continue
            other = f"sequence {target}" if target_id is None else repr(target_id)
            verb = "has a wrong" if surplus > 0 else "lacks its"
            yield event_id, source, f"{verb} {kind} to {other}"
        if later is not None:
            return
        for event_id, sequence in self._db.execute(_WRONG_FLAGS):
            yield event_id, sequence, "has a pitwcc_flagged that its verdicts do not give"
        for event_id, key, *totals in self._db.execute(_WRONG_ROOTS):
            problem = "is a root with head {} (should be {}) and {} flagged (should be {})"
            yield event_id, key, problem.format(*totals)
        for event_id, key, *totals in self._db.execute(_WRONG_ENTITIES):
            problem = "is an entity's root, and should have first {}, id {!r} and size {}"
            yield event_id, key, problem.format(*totals)
        for event_id, sequence, thing_id, found, flagged in self._db.execute(_WRONG_THINGS):
            yield event_id, sequence, f"holds {thing_id!r}: {found} flagged holders, not {flagged}"

    def _may_be_new(self, source: int, kind: str, target: object, later: range) -> bool:
        """A later event only adds to heads, to the ends of their lists, and to roots."""
        if kind not in _GROWS_FROM or (kind == "COMPONENT_PARENT" and target not in later):
            return False
        table, column = _GROWS_FROM[kind]
        self._db.execute(f"CREATE INDEX IF NOT EXISTS {table}_{column} ON {table} ({column})")
        query = f"SELECT 1 FROM {table} WHERE parent IS NULL AND {column} = ?"
        return self._db.execute(query, (source,)).fetchone() is not None


def _plain(value: object) -> object:
    """Damage may have left any type where a number belongs."""
    return value if value is None or isinstance(value, int | str) else repr(value)
