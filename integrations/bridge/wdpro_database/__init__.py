"""A link that reads new rows from the two tables that a WD PRO receiver writes in MySQL or MariaDB."""

from integrations.bridge.wdpro_database.link import DatabaseLink
from integrations.bridge.wdpro_database.settings import Settings

__all__ = ["DatabaseLink", "Settings"]
