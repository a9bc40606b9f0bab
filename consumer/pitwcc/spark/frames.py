"""`compute_features` for Spark's DataFrames."""

import atexit
import secrets
import shutil
import tempfile
import warnings
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from pitwcc.errors import UsageError
from pitwcc.spark.reading import sample_of
from pitwcc.spark.run import feature_rows
from pitwcc.spark.stages import Stages
from pitwcc.training.arguments import Arguments
from pitwcc.training.offline import Offline


def compute_features(data: Any = None, **arguments: Any) -> DataFrame:
    """The rows of `pitwcc.compute_features`, with its arguments, as a Spark DataFrame.

    `data` is a Spark DataFrame or, with `mapping`, a list of them or None. The work is done now,
    and the result reads it from Spark's checkpoint folder, which a cluster must have set.
    """
    given = Arguments(**arguments)
    frames = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
    if not all(isinstance(each, DataFrame) for each in frames) or (
        given.mapping is None and len(frames) != 1
    ):
        raise UsageError("Give a Spark DataFrame or, with a mapping, a list of them or none.")
    if any(each.isStreaming for each in frames):
        raise UsageError("A streaming DataFrame has no end. Use `pitwcc ingest` for a topic.")
    spark = frames[0].sparkSession if frames else SparkSession.getActiveSession()
    if spark is None:
        raise UsageError("There is no Spark session. Start one first.")
    folder = f"{_checkpoint_folder(spark)}/pitwcc-{secrets.token_hex(6)}"
    settings = given.settings()
    offline = Offline(settings, given.layout(settings), warnings.warn)
    sources = given.sources(settings, [sample_of(each) for each in frames])
    stages = Stages(spark, folder)
    try:
        return feature_rows(offline, sources, frames, stages)
    except BaseException:
        stages.discard_all()
        raise


def _checkpoint_folder(spark: SparkSession) -> str:
    if not hasattr(spark, "_jsc"):
        raise UsageError("pitwcc can't use Spark Connect. Use a session that has a SparkContext.")
    if folder := spark.sparkContext.getCheckpointDir():
        return folder
    if not str(spark.sparkContext.master).startswith("local"):
        raise UsageError(
            "pitwcc needs a folder that every executor can write to. "
            "Name one with spark.sparkContext.setCheckpointDir(...)."
        )
    folder = tempfile.mkdtemp(prefix="pitwcc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return f"file://{folder}"
