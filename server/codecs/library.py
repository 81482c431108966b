"""Every codec that a device can have: registered, stored, or in a catalogue."""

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
from server.store.scripts import add_version, find_version, titles

log = logging.getLogger(__name__)

#: Each uplink asks by its profile's name. Another process's change may take so long to count for that.
_FRESH_S = 1.0
_MOST_NAMED = 30


class CodecLibrary:
    """It remembers what it has read of a catalogue, so a reload makes a new one."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._catalogues = []
        for index, path in enumerate(paths):
            try:
                self._catalogues.append(open_catalogue(path))
            except CodecError as error:
                raise Invalid(f"catalogues[{index}].path: {error}") from None
        #: A catalogue's script, by its name.
        self.listed = lru_cache(maxsize=256)(self._read_listing)
        self._offered = lru_cache(maxsize=1024)(self._read_offer)
        self._spellings: tuple[float, dict[str, str | None]] = (0.0, {})

    def named(self, connection: sa.Connection, spelling: str) -> str:
        """A codec's name from the way people type it. Raises CodecError."""
        name = spelling.strip().lower()
        if found := registered_name(spelling) or (self.find(connection, name) and name):
            return found
        if found := self._stored(connection).get(letters(spelling)):
            return found
        names = [*codec.names(), *titles(connection)]
        choices = ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)
        raise CodecError(f"'{shortened(spelling)}' is not a codec; choose from {choices}")

    def find(self, connection: sa.Connection, name: str) -> ScriptVersion | None:
        """A stored script, or else a catalogue's. Raises CodecError if the catalogue's files are at fault."""
        return find_version(connection, name) or self.listed(name) if SCRIPT_NAME.fullmatch(name) else None

    def name_for(self, connection: sa.Connection, product: Product) -> str | None:
        """Of the codec for a device that its network server describes so.

        Raises CodecError as `find` does.
        """
        described = product.profile or f"{product.brand}.{product.model}"
        stored = self._stored(connection).get(letters(described))
        if stored and product.profile:
            return stored
        offered = self._offered(product)
        # Our own codec knows the device's alarms and settings, which a vendor's script would lose.
        if offered and (
            own := next(
                (one for one in codec.loadable() if one.f_port and one.name in letters(offered)), None
            )
        ):
            return own.name
        return offered or stored

    def keep(self, connection: sa.Connection, name: str | None) -> None:
        """Copy a catalogue's script to the store, once a device uses it."""
        if self._catalogues and name and not is_registered(name):
            found = self.find(connection, name)
            if found and not found.number:
                add_version(connection, found, audit.SERVICE)

    def update_copies(self, connection: sa.Connection) -> None:
        """Make a new version of each copy whose catalogue has changed."""
        for name in titles(connection) if self._catalogues else ():
            stored = find_version(connection, name)
            try:
                if stored and stored.origin == "catalogue" and (listed := self.listed(name)):
                    add_version(connection, listed, audit.SERVICE)
            except CodecError as error:
                log.warning("the stored copy of the codec %s stays in force: %s", name, error)

    def unknown(self, connection: sa.Connection, named: Mapping[str, str]) -> list[str]:
        """A sentence for each name, given by its place, that no codec has."""
        faults = []
        for place, name in named.items():
            try:
                if (meant := self.named(connection, name)) != name:
                    faults.append(f"{place}: write the script's name, {meant}")
            except CodecError as error:
                faults.append(f"{place}: {error}")
        return faults

    def misspelt(self, connection: sa.Connection, named: Mapping[str, str]) -> list[str]:
        """As `unknown`, for the names that are one slip away from a registered codec's."""
        slips = {
            place: name
            for place, name in named.items()
            if any(
                abs(len(one) - len(name)) <= 1 for one in get_close_matches(name, codec.names(), cutoff=0.8)
            )
        }
        return self.unknown(connection, slips)

    def note_change(self) -> None:
        self._spellings = (0.0, {})

    def _stored(self, connection: sa.Connection) -> dict[str, str | None]:
        """Names by the letters of a name or a title. Letters that two share stand for neither."""
        fresh_until, found = self._spellings
        if time.monotonic() >= fresh_until:
            found = {}
            for name, title in titles(connection).items():
                for key in {letters(name), letters(title)} - {""}:
                    found[key] = None if key in found else name
            self._spellings = (time.monotonic() + _FRESH_S, found)
        return found

    def _read_listing(self, name: str) -> ScriptVersion | None:
        listing = next(filter(None, (one.named(name) for one in self._catalogues)), None)
        return listing and ScriptVersion(name, listing.title[:200], listing.script, origin="catalogue")

    def _read_offer(self, product: Product) -> str | None:
        return next(filter(None, (one.name_for(product) for one in self._catalogues)), None)
