"""Settings: what there is (`model`), and where the values come from (`sources`)."""

from pitwcc.settings.model import Settings
from pitwcc.settings.sources import load_settings

__all__ = ["Settings", "load_settings"]
