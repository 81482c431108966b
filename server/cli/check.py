"""`fieldcodec check`: test a configuration and its store without starting the service."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
from pydantic import SecretStr

from codec.base import CodecError
from codec.registry import is_registered, names
from integrations.extras import MissingExtra
from server.base.errors import Invalid, Refusal, StoreUnavailable
from server.cli.options import with_lazy_config
from server.cli.stored_tables import open_stored
from server.cli.table import echo_warnings
from server.codecs.library import CodecLibrary
from server.config import Config
from server.config.loading import DEFAULT_FILE, load_valid_parts
from server.downlinks.links import Links
from server.downlinks.networks import NetworkServers
from server.model.setting import KINDS
from server.outputs.configured import open_destinations
from server.store.database import location_of, parse_url
from server.store.environment import find_problems, reading_unchanged
from server.store.migrate import checked_revision
from server.store.scripts import has_scripts_table
from server.web.serving import check_tls, check_workers

_NO_FILE = f"No file was read: none was given, and there is no {DEFAULT_FILE} here. The defaults are valid."


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@with_lazy_config
def check(get_config: "partial[Config]", file: Path | None) -> None:
    """Check a configuration, the files that it refers to, and its database.

    Every error is reported, and nothing is changed. Without FILE or --config, this reads fieldcodec.toml in
    the current folder. A database that cannot be reached is a warning.
    """
    config_option, data, database = get_config.args
    path = file or config_option or (DEFAULT_FILE if DEFAULT_FILE.is_file() else None)
    (config, table_indexes), faults = load_valid_parts(path, data=data, database=database)
    checks: list[Callable[[], object]] = [
        lambda: _check_database(config),
        lambda: check_tls(config),
        lambda: check_workers(config),
        lambda: NetworkServers(config.network_servers),
        lambda: echo_warnings(
            [text for link in Links(config.links).opened.values() for text in link.made.warnings()]
        ),
        lambda: open_destinations(config.outputs),
        lambda: _check_outputs_avoid_store(config),
        lambda: _check_codecs(config, CodecLibrary(config.catalogue_paths)),
    ]
    for run_check in checks:
        try:
            run_check()
        except (Refusal, CodecError, MissingExtra) as error:
            messages = getattr(error, "errors", [str(error)])
            faults += [_with_index_in_file(message, table_indexes) for message in messages]
    if faults:
        raise Invalid(*dict.fromkeys(faults))
    click.echo(f"The configuration is valid.\nfile: {path}" if path else _NO_FILE)
    click.echo(f"store: {parse_url(config.database_url).set(query={}).render_as_string()}")
    for key in ("network_servers", "links", "outputs"):
        click.echo(f"{key}: {', '.join(table.name for table in getattr(config, key)) or 'none'}")
    _echo_stored_tables(config)
    if path and not (file or config_option):
        click.echo(
            f"Other commands read this file only if you pass --config {path} or set FIELDCODEC_CONFIG."
        )


def _echo_stored_tables(config: Config) -> None:
    """List the stored tables. One that would not run is only a warning, because the service still starts."""
    _, tables = open_stored(config, *KINDS)
    for kind in KINDS:
        if stored_names := sorted(table.row.name for table in tables if table.row.kind == kind):
            click.echo(f"{kind} in the store: {', '.join(stored_names)}")
    echo_warnings([table.fault for table in tables if table.fault])


def _with_index_in_file(message: str, table_indexes: dict[str, list[int]]) -> str:
    """Correct the index in a message such as `links[0]: ...`, which does not count the invalid tables."""
    match = re.match(r"(\w+)\[(\d+)\]", message)
    if not match or match[1] not in table_indexes:
        return message
    key, index = match[1], int(match[2])
    return f"{key}[{table_indexes[key][index]}]{message[match.end() :]}"


def _check_database(config: Config) -> None:
    """Raise a Refusal for all that the service would refuse, or raise an alarm for, at its start."""
    address = parse_url(config.database_url)
    try:
        problems = find_problems(address)
    except StoreUnavailable as error:
        # A configuration may be checked on another host, or before its database is up.
        echo_warnings([f"{location_of(address)} was not checked: {error}"])
        return
    if found := problems.refusals + problems.warnings:
        raise Invalid(*found)
    if address.get_backend_name() == "sqlite" and config.has_store:
        with reading_unchanged(address) as connection:
            checked_revision(connection)


def _check_outputs_avoid_store(config: Config) -> None:
    """Refuse an output with the store's URL.

    If it is spelled otherwise, the output finds out when it runs.
    """
    for index, output in enumerate(config.outputs):
        if getattr(output, "url", None) == SecretStr(config.database_url):
            raise Invalid(f"outputs[{index}].url: is fieldcodec's own store; use another database or schema")


def _check_codecs(config: Config, library: CodecLibrary) -> None:
    """Check that each codec in the configuration is built in, in a catalogue, or a stored script."""
    unresolved = {
        key_path: name
        for key_path, name in config.named_codecs.items()
        if not (is_registered(name) or library.find_in_catalogues(name))
    }
    faults = [
        f"{key_path}: '{name}' is not a codec; choose from {', '.join(names())}"
        for key_path, name in unresolved.items()
    ]
    if unresolved and config.has_store:
        with reading_unchanged(parse_url(config.database_url)) as connection:
            if has_scripts_table(connection):
                faults = library.check_names(connection, unresolved)
    if faults:
        raise Invalid(*faults)
