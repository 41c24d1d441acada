"""The YAML settings file."""

from pbooster.config.loader import find_config, load_settings
from pbooster.config.settings import Settings

__all__ = ["Settings", "find_config", "load_settings"]
