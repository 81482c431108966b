"""A receiver's user-name file, for the paths on which the receiver tells no names."""

import logging
from pathlib import Path

from codec.base import CodecError
from codec.spreadsheet import MAX_BYTES
from codec.wdpro.user_names import Registration, read_user_names

log = logging.getLogger(__name__)


def load_user_names(path: Path, encoding: str | None, sheet: str | None) -> list[Registration]:
    try:
        with path.open("rb") as file:
            registrations, warnings = read_user_names(file.read(MAX_BYTES + 1), encoding, sheet)
    except OSError as error:
        raise CodecError(f"user_names: cannot read {path}: {error.strerror}") from None
    except CodecError as error:
        raise CodecError(*(f"user_names: {path}: {fault}" for fault in error.errors)) from None
    for warning in warnings:
        log.warning("%s: %s", path, warning)
    return registrations
