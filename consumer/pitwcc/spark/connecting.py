"""The components at the end of the log, by randomised contraction.

In each round every vertex takes the name of the one with the least hash among itself and its
neighbours. Whatever the graph, that leaves at most three quarters of the vertices on average
(Bögeholz, Brand and Todor, 2020), so even a chain needs a logarithmic number of rounds.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from pitwcc.columnar.arrays import encoded, vector
from pitwcc.columnar.kernels.forest import roots
from pitwcc.spark.stages import Stages, mapped, whole_partition

EDGES_A_TASK = 2_000_000


def components_of(edges: DataFrame, stages: Stages) -> DataFrame:
    """From the columns `a` and `b` to `vertex` and `component`, which is one of its vertices."""
    renamings: list[DataFrame] = []
    edges = stages.written(_simple(edges))
    for salt in count():
        if edges.count() <= EDGES_A_TASK:
            break
        renamings.append(names := stages.written(_least_neighbours(edges, salt)))
        renamed = edges
        for end in ("a", "b"):
            renamed = (
                renamed.join(names.toDF(end, "new"), end).drop(end).withColumnRenamed("new", end)
            )
        edges, before = stages.written(_simple(renamed)), edges
        stages.discard(before)

    schema = pa.schema({"vertex": pa.int64(), "component": pa.int64()})
    found = stages.written(mapped(edges.repartition(1), whole_partition(_finish), schema))
    stages.discard(edges)
    for names in reversed(renamings):
        joined = names.toDF("vertex", "new").join(found.toDF("new", "component"), "new", "left")
        component = sql.coalesce("component", "new").alias("component")
        found, before = stages.written(joined.select("vertex", component)), found
        stages.discard(before, names)
    return found


def _simple(edges: DataFrame) -> DataFrame:
    ends = sql.least("a", "b").alias("a"), sql.greatest("a", "b").alias("b")
    return edges.where("a != b").select(*ends).distinct()


def _least_neighbours(edges: DataFrame, salt: int) -> DataFrame:
    hashed = (
        sql.struct(sql.xxhash64(it, sql.lit(salt)).alias("hash"), sql.col(it).alias("name"))
        for it in "ab"
    )
    least = edges.select(
        sql.explode(sql.array("a", "b")).alias("vertex"), sql.least(*hashed).alias("least")
    )
    return least.groupBy("vertex").agg(sql.min_by("least.name", "least.hash").alias("new"))


def _finish(edges: Any) -> Iterator[Any]:
    codes, vertices = encoded(pa.chunked_array([*edges["a"].chunks, *edges["b"].chunks]))
    found = roots(codes[: len(edges)], codes[len(edges) :], len(vertices))
    yield pa.table({"vertex": vertices, "component": vector(vertices)[found]})
