"""Feature rows on Apache Spark. `compute_features` is all of this package's public API."""

from pitwcc.errors import needs_extra

with needs_extra("spark", "Spark"):
    from pitwcc.spark.frames import compute_features

__all__ = ["compute_features"]
