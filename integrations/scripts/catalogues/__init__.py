"""Reads local checkouts of device catalogues. A device's files are read only when it is requested."""

from pathlib import Path

from codec.base import CodecError
from integrations.scripts.catalogues.catalogue import Catalogue
from integrations.scripts.catalogues.chirpstack import ChirpStackCatalogue
from integrations.scripts.catalogues.ttn import TtnCatalogue


def open_catalogue(path: Path) -> Catalogue:
    """Return the catalogue in a folder, in TTN's or ChirpStack's layout.

    Raise CodecError if it has neither.
    """
    if (path / "vendor").is_dir():
        return TtnCatalogue(path / "vendor")
    if (path / "vendors").is_dir():
        return ChirpStackCatalogue(path / "vendors")
    if not path.is_dir():
        raise CodecError(f"{path} is not a folder")
    raise CodecError(f"{path} has neither the folder vendor (TTN's layout) nor vendors (ChirpStack's)")
