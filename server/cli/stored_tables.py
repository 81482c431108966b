"""The stored outputs, links and network servers, for the commands that otherwise know only the file's."""

from contextlib import suppress

from server.base.errors import Refusal
from server.config import Config
from server.model.setting import Kind, Setting
from server.service.opening import OpenedTables, nothing_opened, open_stored_tables
from server.settings.stored import StoredTable, usable_tables, with_stored_tables
from server.store.database import parse_url
from server.store.environment import reading_unchanged
from server.store.settings import has_settings_table, read_settings


def stored_rows(config: Config) -> list[Setting]:
    """Read the settings without changing the store. A store that is missing or unavailable has none."""
    with suppress(Refusal):
        if config.has_store:
            with reading_unchanged(parse_url(config.database_url)) as connection:
                return read_settings(connection) if has_settings_table(connection) else []
    return []


def open_stored(config: Config, *kinds: Kind) -> tuple[OpenedTables, list[StoredTable]]:
    """Build the stored tables of these kinds. Return what was built, and the tables with their errors."""
    rows = [row for row in stored_rows(config) if row.kind in kinds]
    return open_stored_tables(usable_tables(rows, config), config, nothing_opened())


def whole_config(config: Config) -> Config:
    """Return the configuration with the stored tables that can be used on this host."""
    return with_stored_tables(config, usable_tables(stored_rows(config), config))
