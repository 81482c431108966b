"""Loads a receiver's user-name file, for the modes in which the receiver does not send the names."""

import logging
from pathlib import Path

from codec.base import CodecError
from codec.spreadsheet import MAX_BYTES
from codec.wdpro.user_names import Registration, read_user_names
from integrations.bridge.tables import read_file

log = logging.getLogger(__name__)


def load_user_names(path: Path | None, encoding: str | None, sheet: str | None) -> list[Registration]:
    """Return the file's entries and log its warnings. Without a path, return an empty list."""
    if path is None:
        return []
    content = read_file("user_names", path, MAX_BYTES)
    try:
        registrations, warnings = read_user_names(content, encoding, sheet)
    except CodecError as error:
        raise error.prefixed(f"user_names: {path}") from None
    for warning in warnings:
        log.warning("%s: %s", path, warning)
    return registrations
