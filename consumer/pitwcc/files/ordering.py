"""Put checked records in the order of a log, out of core."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import starmap
from operator import itemgetter

from pitwcc.core.records import Event, Flag, Link, Record, Thing
from pitwcc.core.times import from_micros, to_micros
from pitwcc.files.faults import BadRows
from pitwcc.files.scratch import Item, Sorter

_BY_ID_AND_LINE = itemgetter(4, 3, 2)
_BY_ID_EVENTS_FIRST = itemgetter(4, 2)


class Records:
    """A file's records in order. They can be read many times, until `close`."""

    def __init__(self, name: str, unit: str, skip_bad_rows: bool) -> None:
        self.name = name
        self.flags_not_due = 0  # left out, because their delay puts them in the future
        self._unit = unit
        self._skip_bad_rows = skip_bad_rows
        # Items are (time, position, is_flag, line, event_id, payload); a flag may borrow the
        # time and position of its event, so as to follow it.
        self._sorted = Sorter()

    def __len__(self) -> int:
        return len(self._sorted)

    def __iter__(self) -> Iterator[Record]:
        return map(_unpack, self._sorted)

    def located(self) -> Iterator[tuple[int, Record]]:
        """Each record with the line that it came from."""
        return ((item[3], _unpack(item)) for item in self._sorted)

    def bad_rows(self) -> BadRows:
        """A new tally under the file's rule, for faults that are found by applying its records."""
        return BadRows(self.name, self._unit, self._skip_bad_rows)

    def close(self) -> None:
        self._sorted.close()

    def add(self, time: int, line: int, record: Record) -> None:
        """`time` decides the record's place, and then `line`."""
        is_flag = isinstance(record, Flag)
        self._sorted.add((time, line, is_flag, line, record.event_id, _pack(record)))

    def number_repeats(self) -> None:
        """End each id with how many rows have had it so far, this one included."""
        previous, count = None, 0
        for time, position, is_flag, line, event_id, payload in self._take(_BY_ID_AND_LINE):
            count = (count if event_id == previous else 0) + (not is_flag)
            previous = event_id
            self._sorted.add((time, position, is_flag, line, f"{event_id}-{count}", payload))

    def put_flags_after_their_events(self) -> None:
        previous, earliest = None, (0, 0)
        for item in self._take(_BY_ID_EVENTS_FIRST):
            if item[4] != previous:
                previous, earliest = item[4], item[:2]
            self._sorted.add(max(earliest, item[:2]) + item[2:])

    def _take(self, key: Callable[[Item], Item]) -> Iterator[Item]:
        """Remove every item, and give them back in another order."""
        with closing(Sorter()) as resorted:
            with closing(self._sorted):
                for item in self._sorted:
                    resorted.add(key(item) + item)
            self._sorted = Sorter()
            for item in resorted:
                yield item[-6:]


def _pack(record: Record) -> bytes:
    """As plain tuples, which pickle several times faster than dataclasses."""
    time = to_micros(record.timestamp)
    if isinstance(record, Flag):
        return pickle.dumps((time, record.flagged))
    things = [(thing.thing_id, tuple(thing.labels)) for thing in record.things]
    links = [(it.type, it.source, it.target, it.amount, it.ended) for it in record.links]
    return pickle.dumps((time, things, dict(record.attributes), links))


def _unpack(item: Item) -> Record:
    _, _, is_flag, _, event_id, payload = item
    if is_flag:
        time, flagged = pickle.loads(payload)
        return Flag(event_id, flagged, from_micros(time))
    time, things, attributes, links = pickle.loads(payload)
    things, links = tuple(starmap(Thing, things)), tuple(starmap(Link, links))
    return Event(event_id, from_micros(time), things, attributes, links)
