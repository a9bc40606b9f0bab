"""One small table, its events worked out by hand, and ways to read files."""

from datetime import UTC, datetime

from pitwcc.core.limits import Limits
from pitwcc.core.records import Event, Thing
from pitwcc.files.records import ReadOptions, Source, read_records
from pitwcc.mapping.shorthand import from_flags

CLEAN = """\
id,paid_at,card,customer,amount
e2,2024-03-14T11:30:00,7,Zoë Brontë,1234.56
e1,2024-03-01T10:00:00,007,José Müller,12.5
e3,2024-03-14T11:30:00,285475,,3
"""
MAPPING = from_flags("paid_at", "id", ["Card=card", "User=customer"], ["amount"])


def at(*parts):
    return datetime(*parts, tzinfo=UTC)


def things(*ids):
    return tuple(Thing(each, (each.split(":")[0],)) for each in ids)


EVENTS = [
    Event("e1", at(2024, 3, 1, 10), things("Card:007", "User:José Müller"), {"amount": 12.5}),
    Event("e2", at(2024, 3, 14, 11, 30), things("Card:7", "User:Zoë Brontë"), {"amount": 1234.56}),
    Event("e3", at(2024, 3, 14, 11, 30), things("Card:285475"), {"amount": 3}),
]


def read_path(path, mapping=MAPPING, *, keep_order=False, skip_bad_rows=False, **options):
    source = Source(path, mapping, ReadOptions(**options), keep_order, skip_bad_rows)
    with read_records([source], Limits()) as records:
        return list(records)
