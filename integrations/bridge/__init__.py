"""Live serial and TCP devices: one link loop, the codecs' framers, and a thin driver for each device."""

from importlib import import_module

from integrations.bridge.host import Link
from integrations.bridge.link import LineLink
from integrations.bridge.settings import DATABASE_MODULE
from integrations.bridge.tables import LineTable, LinkTable

__all__ = ["open_link"]


def open_link(settings: LinkTable) -> Link:
    """Check the settings and their files, or raise ValueError. Nothing is opened before `start`."""
    if isinstance(settings, LineTable):
        return LineLink(settings)
    link: Link = import_module(DATABASE_MODULE).DatabaseLink(settings)
    return link
