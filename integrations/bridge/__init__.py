"""The bridge: polls serial and TCP devices and sends them commands.

All links share one loop (`loop.py`) and the codecs' framers. Each kind of device has a small driver.
"""

from importlib import import_module

from integrations.bridge.host import Link
from integrations.bridge.link import LineLink
from integrations.bridge.settings import DATABASE_MODULE
from integrations.bridge.tables import LineTable, LinkTable

__all__ = ["open_link"]


def open_link(settings: LinkTable) -> Link:
    """Create a link from its settings, or raise ValueError if they or their files are invalid.

    No port or connection is opened until `start` is called.
    """
    if isinstance(settings, LineTable):
        return LineLink(settings)
    link: Link = import_module(DATABASE_MODULE).DatabaseLink(settings)
    return link
