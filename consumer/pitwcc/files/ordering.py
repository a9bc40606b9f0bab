"""Put checked records in the order of a log, out of core."""

import pickle
from collections.abc import Iterator
from contextlib import closing
from itertools import starmap
from operator import itemgetter

from pitwcc.core.records import Event, Flag, Link, Record, Thing
from pitwcc.core.times import from_micros, to_micros
from pitwcc.files.faults import BadRows, Places
from pitwcc.files.scratch import Item, Sorter

_BY_ID_EVENTS_FIRST = itemgetter(4, 2)


class Records:
    """The sources' records in order. They can be read many times, until `close`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.places = Places()
        self.flags_not_due = 0  # left out, because their delay puts them in the future
        # Items are (time, position, is_flag, place, event_id, payload); a flag may borrow the
        # time and position of its event, so as to follow it.
        self._sorted = Sorter()
        self._unnumbered = Sorter()

    def __len__(self) -> int:
        return len(self._sorted)

    def __iter__(self) -> Iterator[Record]:
        return map(_unpack, self._sorted)

    def located(self) -> Iterator[tuple[int, Record]]:
        """Each record with the place that it came from."""
        return ((item[3], _unpack(item)) for item in self._sorted)

    def bad_rows(self) -> BadRows:
        """A new tally under the sources' rules, as for faults found by applying the records."""
        return BadRows(self.places)

    def close(self) -> None:
        self._sorted.close()
        self._unnumbered.close()

    def add(self, time: int, place: int, record: Record) -> None:
        """`time` decides the record's turn, and then `place`."""
        is_flag = isinstance(record, Flag)
        self._sorted.add((time, place, is_flag, place, record.event_id, _pack(record)))

    def add_unnumbered(self, time: int, place: int, record: Record) -> None:
        """For a hashed id. It counts once `number_repeats` is called."""
        is_flag = isinstance(record, Flag)
        self._unnumbered.add((record.event_id, place, is_flag, time, _pack(record)))

    def number_repeats(self) -> None:
        """End each id with how many rows have had it so far, this one included."""
        previous, count = None, 0
        with closing(self._unnumbered):
            for event_id, place, is_flag, time, payload in self._unnumbered:
                count = (count if event_id == previous else 0) + (not is_flag)
                previous = event_id
                self._sorted.add((time, place, is_flag, place, f"{event_id}-{count}", payload))
        self._unnumbered = Sorter()

    def put_flags_after_their_events(self) -> None:
        with closing(Sorter()) as by_id:
            with closing(self._sorted):
                for item in self._sorted:
                    by_id.add(_BY_ID_EVENTS_FIRST(item) + item)
            self._sorted = Sorter()
            previous, earliest = None, (0, 0)
            for item in (keyed[2:] for keyed in by_id):
                if item[4] != previous:
                    previous, earliest = item[4], item[:2]
                self._sorted.add(max(earliest, item[:2]) + item[2:])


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
