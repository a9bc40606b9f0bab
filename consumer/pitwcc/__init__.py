"""Point-in-time connected-component features, from Kafka to Neo4j to Kafka.

The names below are the whole public API. Submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pitwcc.core.records import Event, Features, Flag, Link, Thing
from pitwcc.errors import PitwccError

if TYPE_CHECKING:
    from pitwcc.api import EventProducer, read_features
    from pitwcc.training.tables import compute_features

__all__ = [
    "Event",
    "EventProducer",
    "Features",
    "Flag",
    "Link",
    "PitwccError",
    "Thing",
    "compute_features",
    "read_features",
]

_LOADED_ON_USE = {
    "EventProducer": "pitwcc.api",
    "read_features": "pitwcc.api",
    "compute_features": "pitwcc.training.tables",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module 'pitwcc' has no attribute {name!r}")
        return getattr(import_module(_LOADED_ON_USE[name]), name)
