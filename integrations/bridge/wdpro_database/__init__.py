"""Follows the two tables that a PATLITE WD PRO receiver writes in MySQL or MariaDB."""

from integrations.bridge.wdpro_database.link import DatabaseLink
from integrations.bridge.wdpro_database.settings import Settings

__all__ = ["DatabaseLink", "Settings"]
