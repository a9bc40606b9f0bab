"""The records of a chaos run, as bytes for the events topic."""

import random
from dataclasses import replace
from zlib import crc32

from benchmarks.people import people_events
from pitwcc.core.records import Event, Thing
from tests.support.streams import awkward_stream

# Low enough that the stream has hubs, and components on both sides of the exact limit.
FEATURE_SETTINGS = {"hub_limit": 12, "exact_limit": 300}


def chaos_stream(codec, seed, events, with_people):
    """Values that hold `events` distinct events, among repeats, conflicts, flags and rubbish."""
    rng = random.Random(seed)
    people = people_events(events, seed) if with_people else None
    numbers, values = {}, []
    # With ten Things to an event, large components only just begin to form.
    for record in awkward_stream(seed, events * 3 // 2 + 20, things=events * 10):
        if isinstance(record, Event):
            number = numbers.setdefault(record.event_id, len(numbers))
            if number == events:
                break
            record = _with_hub(record, hubs=1 + events // 2_000)
            if people:
                record = replace(record, attributes=record.attributes | people[number].attributes)
        value = codec.encode_record(record).value
        if rng.random() < 0.02:
            values.append(rng.choice([None, b"", b"{}", value[:11], value + b"!"]))
        values.append(value)
    return values


def _with_hub(event, hubs):
    """By the id alone, so that a repeat stays a repeat."""
    number = crc32(event.event_id.encode()) % (hubs * 25)
    if number >= hubs:
        return event
    return replace(event, things=(*event.things, Thing(f"proxy{number}", ("Ip",))))
