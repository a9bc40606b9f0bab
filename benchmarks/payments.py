"""Seeded tables of payments, of any size, and a check of their components."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.workloads import START
from pitwcc.core.times import to_micros

THINGS = {"Card": "card", "Device": "device", "Email": "email"}
FLAGS = [
    *("--id=id", "--time=at", "--attribute=amount", "--flag=chargeback", "--flag-delay=7d"),
    *(f"--thing={label}={column}" for label, column in THINGS.items()),
]
_YEAR = 365 * 86_400 * 10**6


def payments(count, giant=False, seed=1):
    """Two in five are by a customer who may have come before, and one in twenty on another's
    device. With `giant`, devices are drawn by Zipf's law, and over 90% are in one component."""
    rng, numbers = np.random.default_rng(seed), np.arange(count)

    def mostly(own, share):
        return np.where(rng.random(count) < share, own, rng.integers(numbers + 1))

    customers = mostly(numbers, 0.6)
    devices = rng.zipf(1.2, count) % count if giant else mostly(customers, 0.95)
    times = to_micros(START) + np.sort(rng.integers(_YEAR, size=count))
    return pa.table(
        {
            "id": _text("pay_", numbers),
            "at": pa.array(times, pa.timestamp("us", "UTC")),
            "amount": np.round(rng.lognormal(3.5, 1, count), 2),
            "card": _text("", 4 * 10**15 + customers * 7_919),
            "device": _text("d", devices),
            "email": _text("user", customers, "@example.com"),
            "chargeback": rng.random(count) < 0.01,
        }
    )


def final_components(table):
    """Each row's component at the end, by SciPy."""
    rows, ends = np.arange(len(table)), []
    for column in THINGS.values():
        codes = table[column].combine_chunks().dictionary_encode().indices.to_numpy()
        ends.append(np.unique(codes, return_index=True)[1][codes])
    pairs = np.tile(rows, len(ends)), np.concatenate(ends)
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), (len(rows), len(rows)))
    return connected_components(graph, directed=False)[1]


def check_sizes(components, rows):
    """A component's last event has seen all of it."""
    sizes = pq.read_table(rows, columns=["component_size"]).column(0).to_numpy()
    last = np.zeros(components.max() + 1, np.int64)
    np.maximum.at(last, components, np.arange(len(components)))
    assert np.array_equal(sizes[last], np.bincount(components)), "the component sizes are wrong"


def _text(before, numbers, after=""):
    return pc.binary_join_element_wise(before, pa.array(numbers).cast(pa.string()), after, "")
