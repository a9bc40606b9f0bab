import random

import numpy as np
import pyarrow as pa

from pitwcc.columnar.kernels import texts
from pitwcc.columnar.kernels.compiling import kernel


def test_texts_are_numbered_in_order_of_first_sight():
    rng = random.Random(1)
    given = ["".join(rng.choices("aé", k=rng.randrange(9))) for _ in range(2_000)]
    distinct = list(dict.fromkeys(given))
    numbers, firsts = texts.numbered(pa.array(["skipped", *given], pa.large_string())[1:])
    assert numbers.tolist() == list(map(distinct.index, given))
    assert firsts.tolist() == list(map(given.index, distinct))


def test_a_kernel_runs_where_nothing_can_be_cached():
    """Code with no file has no place for its cache, as when no folder can be written."""
    names = {}
    exec("def total(values): return values.sum()", names)
    assert kernel(names["total"])(np.arange(5)) == 10
