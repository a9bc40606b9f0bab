"""Thing history by its definitions: every sum is taken afresh over all the earlier records."""

from collections import defaultdict
from datetime import timedelta
from math import fsum

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


class About(float):
    """Equal to any rounding of itself to six decimals, since a tie can go either way."""

    def __eq__(self, other):
        return abs(self - other) <= 5.001e-7 + 1e-14 * abs(self) and other == round(other, 6)

    def __ne__(self, other):
        return not self == other

    __hash__ = float.__hash__


def history_of(event, oracle):
    """`oracle` has every earlier record, and the labels of this event's Things."""
    seen = defaultdict(list)
    roles = [
        (label, thing.thing_id, None)
        for thing in event.things
        for label in oracle.labels[thing.thing_id] or ["Thing"]
    ]
    for link in event.links:
        roles += [
            (f"{link.type}_source", link.source, link.type),
            (f"{link.type}_target", link.target, link.type),
        ]
    for role, thing_id, link_type in roles:
        if thing_id not in oracle.ignored:
            for name, value in _measures(event, thing_id, link_type, oracle):
                seen[f"{role}_{name}"].append(value)
    return {key: About(max(values)) for key, values in seen.items()}


def _measures(event, thing_id, link_type, oracle):
    holders = [
        each
        for each in oracle.events.values()
        if thing_id in {thing.thing_id for thing in each.things}
    ]
    times = [each.timestamp for each in holders]
    judged = [v.timestamp for each in holders for v in oracle.verdicts.get(each.event_id, [])]
    clock = max([event.timestamp, *times, *judged])
    flagged = [oracle.verdict_on(x.event_id) for x in holders if oracle.is_flagged(x.event_id)]
    counted = {"events": times, "flagged": [verdict.timestamp for verdict in flagged]}
    for name, end in (("sent", "source"), ("received", "target")) if link_type else ():
        counted[name] = [
            each.timestamp
            for each in oracle.events.values()
            for link in each.links
            if (link.type, getattr(link, end), link.ended) == (link_type, thing_id, False)
        ]

    for name, instants in counted.items():
        yield name, len(instants)
    if holders:
        yield "flagged_share", len(flagged) / len(holders)
        for name, time in (("age", min(times)), ("idle", max(times))):
            yield f"{name}_seconds", max(0, (event.timestamp - time) // timedelta(seconds=1))
    for spelt in oracle.history.half_lives:
        half_life = timedelta(**{_UNITS[spelt[-1]]: float(spelt[:-1])})
        for name, instants in counted.items():
            yield f"{name}_{spelt}", fsum(2 ** ((each - clock) / half_life) for each in instants)
        for attribute in oracle.history.attributes:
            terms = (
                2 ** ((each.timestamp - clock) / half_life) * each.attributes[attribute]
                for each in holders
                if type(each.attributes.get(attribute)) in (int, float)
            )
            yield f"sum_{attribute}_{spelt}", fsum(terms)
