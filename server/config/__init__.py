"""The configuration file, and the flags that override it."""

from server.config.loading import load_config
from server.config.settings import DEFAULT_PORT, Config

__all__ = ["DEFAULT_PORT", "Config", "load_config"]
