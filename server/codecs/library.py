"""Finding a codec among the registered codecs, the stored scripts and the catalogues."""

import logging
import time
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

import sqlalchemy as sa

import codec
from codec.base import CodecError
from codec.registry import is_registered, letters, registered_name
from codec.validation import shortened
from integrations.network.events import Product
from integrations.scripts.catalogues import open_catalogue
from integrations.scripts.names import SCRIPT_NAME
from server.base.errors import Invalid
from server.model.script import ScriptVersion
from server.store import audit
from server.store.scripts import add_version, find_version, script_titles

log = logging.getLogger(__name__)

#: Every uplink looks up its device profile's name, so the stored scripts' names are cached for this long.
_SPELLINGS_CACHE_S = 1.0
_MAX_NAMES_IN_ERROR = 30


class CodecLibrary:
    """Every codec that a device can have. It caches the catalogues, so a reload makes a new library."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._catalogues = []
        for index, path in enumerate(paths):
            try:
                self._catalogues.append(open_catalogue(path))
            except CodecError as error:
                raise Invalid(f"catalogues[{index}].path: {error}") from None
        #: Returns the catalogues' script with this name, or None.
        self.find_in_catalogues = lru_cache(maxsize=256)(self._read_script)
        self._catalogue_name_for = lru_cache(maxsize=1024)(self._read_name_for)
        #: When the cached spellings expire, and the spellings. One tuple, so that threads see them together.
        self._spellings: tuple[float, dict[str, str | None]] = (0.0, {})

    def resolve_name(self, connection: sa.Connection, spelling: str) -> str:
        """Return the name of the codec that someone has typed. Raise CodecError if there is none."""
        if registered := registered_name(spelling):
            return registered
        name = spelling.strip().lower()
        if self.find(connection, name):
            return name
        if stored := self._stored_spellings(connection).get(letters(spelling)):
            return stored
        names = [*codec.names(), *script_titles(connection)]
        choices = ", ".join(names[:_MAX_NAMES_IN_ERROR])
        if len(names) > _MAX_NAMES_IN_ERROR:
            choices += " and more"
        raise CodecError(f"'{shortened(spelling)}' is not a codec; choose from {choices}")

    def find(self, connection: sa.Connection, name: str) -> ScriptVersion | None:
        """Return a stored script, or else a catalogue's. Raise CodecError if its files are broken."""
        if not SCRIPT_NAME.fullmatch(name):
            return None
        return find_version(connection, name) or self.find_in_catalogues(name)

    def name_for(self, connection: sa.Connection, product: Product) -> str | None:
        """Return the name of the codec for the product that a network server describes.

        Raise CodecError if a catalogue's files are broken.
        """
        description = product.profile or f"{product.brand}.{product.model}"
        stored = self._stored_spellings(connection).get(letters(description))
        if stored and product.profile:
            return stored
        in_catalogue = self._catalogue_name_for(product)
        if not in_catalogue:
            return stored
        # A registered codec is preferred, because a vendor's script knows nothing of alarms and settings.
        for registered in codec.loadable():
            if registered.f_port and registered.name in letters(in_catalogue):
                return registered.name
        return in_catalogue

    def store_copy(self, connection: sa.Connection, name: str | None) -> None:
        """Copy a catalogue's script to the store, unless it is there. Call this when a device gets it."""
        if self._catalogues and name and not is_registered(name):
            found = self.find(connection, name)
            if found and not found.number:
                add_version(connection, found, audit.SERVICE)

    def update_copies(self, connection: sa.Connection) -> None:
        """Add a version to each stored copy whose script has changed in its catalogue."""
        if not self._catalogues:
            return
        for name in script_titles(connection):
            stored = find_version(connection, name)
            try:
                if stored and stored.origin == "catalogue" and (current := self.find_in_catalogues(name)):
                    add_version(connection, current, audit.SERVICE)
            except CodecError as error:
                log.warning("the stored copy of the codec %s is not updated: %s", name, error)

    def check_names(self, connection: sa.Connection, names: Mapping[str, str]) -> list[str]:
        """Return an error for each name that no codec has. Its key is its path in the configuration."""
        faults = []
        for path, name in names.items():
            try:
                if (resolved := self.resolve_name(connection, name)) != name:
                    faults.append(f"{path}: write the script's name, {resolved}")
            except CodecError as error:
                faults.append(f"{path}: {error}")
        return faults

    def check_misspellings(self, connection: sa.Connection, names: Mapping[str, str]) -> list[str]:
        """Like `check_names`, but check only the names that are close to a registered codec's name."""
        suspects = {path: name for path, name in names.items() if _is_close_to_registered(name)}
        return self.check_names(connection, suspects)

    def note_change(self) -> None:
        """Forget the cached names, because a script has been stored or removed."""
        self._spellings = (0.0, {})

    def _stored_spellings(self, connection: sa.Connection) -> dict[str, str | None]:
        """Return the stored scripts' names by the letters of their names and titles. None if ambiguous."""
        expires_at, spellings = self._spellings
        if time.monotonic() >= expires_at:
            spellings = {}
            for name, title in script_titles(connection).items():
                for key in {letters(name), letters(title)} - {""}:
                    spellings[key] = None if key in spellings else name
            self._spellings = (time.monotonic() + _SPELLINGS_CACHE_S, spellings)
        return spellings

    def _read_script(self, name: str) -> ScriptVersion | None:
        for catalogue in self._catalogues:
            if listing := catalogue.named(name):
                return ScriptVersion(name, listing.title[:200], listing.script, origin="catalogue")
        return None

    def _read_name_for(self, product: Product) -> str | None:
        for catalogue in self._catalogues:
            if name := catalogue.name_for(product):
                return name
        return None


def _is_close_to_registered(name: str) -> bool:
    matches = get_close_matches(name, codec.names(), cutoff=0.8)
    return any(abs(len(match) - len(name)) <= 1 for match in matches)
