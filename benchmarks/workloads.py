"""Seeded streams of events, each a different shape of graph. All take a count and a seed."""

import random
from datetime import UTC, datetime, timedelta
from itertools import count as counting
from itertools import islice, tee

from pitwcc import Event, Thing

START = datetime(2024, 1, 1, tzinfo=UTC)
HALF_LIVES = ["1h", "1d", "7d", "30d"]  # wherever history is on


def _events(holdings):
    for number, held in enumerate(holdings):
        things = tuple(Thing(f"{label}:{value}", (label,)) for label, value in held)
        yield Event(f"e{number}", START + timedelta(seconds=number // 3), things)


def small_components(count, seed=1):
    """Customers with a few payments each, who come back at any time and seldom share a device."""
    return _events(islice(_customer_payments(random.Random(seed)), count))


def _customer_payments(rng):
    for number in counting():
        customer = number if rng.random() < 0.6 else rng.randrange(number + 1)
        device = customer if rng.random() < 0.95 else rng.randrange(number + 1)
        yield ("Card", customer), ("Device", device), ("Session", number)


def giant_component(count, seed=1):
    """Transfers between accounts, where busy accounts get busier."""
    rng, ends = random.Random(seed), [0]

    def transfer(number):
        pair = number + 1 if rng.random() < 0.5 else rng.choice(ends), rng.choice(ends)
        ends.extend(pair)
        return [("Account", each) for each in pair]

    return _events(map(transfer, range(count)))


def chain(count, seed=1):
    return _events([("Account", number), ("Account", number + 1)] for number in range(count))


def hub(count, seed=1):
    return _events([("Ip", 0), ("Card", number)] for number in range(count))


def random_graph(count, seed=1):
    """Three Things an event, drawn evenly: the hard case for an exact diameter."""
    rng = random.Random(seed)
    return _events([("Card", rng.randrange(2 * count)) for _ in range(3)] for _ in range(count))


def rings(count, seed=1, *, number=200):
    """So many rings, each met once in every `number` events, in an order that keeps changing."""
    return _events(islice(_ring_payments(random.Random(seed), number), count))


def _ring_payments(rng, number):
    """Each reuses a card or a device of its ring, and one in five both, which closes a cycle."""
    counts = [{"Card": 0, "Device": 0} for _ in range(number)]
    while True:
        for ring in rng.sample(range(number), number):
            fresh = rng.choices(["Card", "Device", None], [2, 2, 1])[0]
            held = []
            for label, known in counts[ring].items():
                is_new = label == fresh or not known
                held.append((label, f"{ring}-{known if is_new else rng.randrange(known)}"))
                counts[ring][label] += is_new
            yield held


def small_components_and_rings(count, seed=1):
    """One event in ten belongs to one of ten rings."""
    rng = random.Random(seed)
    customers, in_rings = _customer_payments(rng), _ring_payments(rng, 10)
    return _events(next(customers if n % 10 else in_rings) for n in islice(counting(), count))


WORKLOADS = {
    "small components": small_components,
    "giant component": giant_component,
    "chain": chain,
    "hub": hub,
    "random graph": random_graph,
}


def component_sizes(events):
    """Each event's component size, by a plain union-find that owes nothing to the product."""
    parent, size = {}, {}
    for number, event in enumerate(events):
        parent[number], size[number] = number, 1
        for thing in event.things:
            root = parent.setdefault(thing.thing_id, number)
            while parent[root] != root:
                parent[root] = parent[parent[root]]
                root = parent[root]
            if root != number:
                parent[root] = number
                size[number] += size.pop(root)
        yield size[number]


class Stream:
    """A workload that is taken piece by piece, each event with its component's size."""

    def __init__(self, events):
        events, again = tee(events)
        self._pairs = zip(events, component_sizes(again), strict=True)

    def events(self, count):
        return (event for event, _ in islice(self._pairs, count))

    def take(self, count):
        pairs = list(islice(self._pairs, count))
        return [event for event, _ in pairs], [size for _, size in pairs]
