"""Building the outputs, links and network servers from the file's tables and from the stored ones."""

from collections.abc import Callable, Iterable
from typing import Any

from integrations.extras import MissingExtra
from server.base.errors import Invalid
from server.config import Config
from server.config.tables import Opened
from server.downlinks.links import open_links
from server.downlinks.networks import open_servers
from server.model.setting import KINDS, Kind
from server.outputs.configured import open_destinations
from server.settings.stored import StoredTable, within_table

#: What was built, by kind and name.
OpenedTables = dict[Kind, dict[str, Opened[Any]]]

_OPENERS: dict[Kind, Callable[[Any, dict[str, Opened[Any]]], dict[str, Opened[Any]]]] = {
    "network_servers": open_servers,
    "links": open_links,
    "outputs": open_destinations,
}


def nothing_opened() -> OpenedTables:
    return {kind: {} for kind in KINDS}


def open_file_tables(config: Config, before: OpenedTables) -> OpenedTables:
    """Build the tables of the configuration file, or raise. What is unchanged is taken from `before`."""
    return {
        kind: opener(config.proxied(getattr(config, kind)), before[kind]) for kind, opener in _OPENERS.items()
    }


def open_table(kind: Kind, settings: Any, config: Config, before: OpenedTables) -> Opened[Any]:
    """Build one stored table, or raise Invalid."""
    try:
        return _OPENERS[kind](config.proxied([settings]), before[kind])[settings.name]
    except Invalid as error:
        raise Invalid(*within_table(kind, error.errors)) from None
    except MissingExtra as error:
        raise Invalid(str(error)) from None
    except Exception as error:  # Its text may quote a secret.
        raise Invalid(f"it cannot be set up ({type(error).__name__})") from None


def open_stored_tables(
    tables: Iterable[StoredTable], config: Config, before: OpenedTables
) -> tuple[OpenedTables, list[StoredTable]]:
    """Build the stored tables. Return what was built, and all tables, with an error in those that failed."""
    opened, results = nothing_opened(), []
    for table in tables:
        kind, name = table.row.kind, table.row.name
        try:
            if table.settings:
                opened[kind][name] = open_table(kind, table.settings, config, before)
            results.append(table)
        except Invalid as error:
            results.append(table.failed(str(error)))
    return opened, results
