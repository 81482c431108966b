"""`fieldcodec check`"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from codec.base import CodecError
from codec.registry import is_registered, names
from integrations.extras import MissingExtra
from server.base.errors import Invalid, Refusal
from server.cli.options import open_store, with_lazy_config
from server.cli.table import echo_warnings
from server.codecs.library import CodecLibrary
from server.config import Config
from server.config.loading import USUAL_FILE, load_sound_parts
from server.downlinks.links import Links
from server.downlinks.networks import NetworkServers
from server.outputs.configured import open_destinations
from server.store.database import parse_url
from server.web.serving import check_tls, check_workers

_NONE_READ = f"No file was read: none was named, and there is no {USUAL_FILE} here. The defaults are valid."


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@with_lazy_config
def check(get_config: "partial[Config]", file: Path | None) -> None:
    """Check a configuration and the files that it names, and name every fault. Nothing is changed.

    Without FILE or --config, it reads fieldcodec.toml here. The store is opened only for a script's name.
    """
    named, data, database = get_config.args
    path = file or named or (USUAL_FILE if USUAL_FILE.is_file() else None)
    (config, places), faults = load_sound_parts(path, data=data, database=database)
    checks: list[Callable[[], object]] = [
        lambda: parse_url(config.database_url),
        lambda: check_tls(config),
        lambda: check_workers(config),
        lambda: NetworkServers(config.network_servers),
        lambda: echo_warnings(
            [text for link in Links(config.links).opened.values() for text in link.made.warnings()]
        ),
        lambda: open_destinations(config.outputs),
        lambda: _check_codecs(config, CodecLibrary(config.catalogue_paths)),
    ]
    for one in checks:
        try:
            one()
        except (Refusal, CodecError, MissingExtra) as error:
            faults += [_placed(fault, places) for fault in getattr(error, "errors", [str(error)])]
    if faults:
        raise Invalid(*faults)
    click.echo(f"The configuration is valid.\nfile: {path}" if path else _NONE_READ)
    click.echo(f"store: {parse_url(config.database_url).set(query={}).render_as_string()}")
    for key in ("network_servers", "links", "outputs"):
        click.echo(f"{key}: {', '.join(table.name for table in getattr(config, key)) or 'none'}")
    if path and not (file or named):
        click.echo(f"Other commands read it only with --config {path}, or FIELDCODEC_CONFIG.")


def _placed(fault: str, places: dict[str, list[int]]) -> str:
    """With its table's number in the file, where faulty tables before it were left out."""
    found = re.match(r"(\w+)\[(\d+)\]", fault)
    return (
        f"{found[1]}[{places[found[1]][int(found[2])]}]{fault[found.end() :]}"
        if found and found[1] in places
        else fault
    )


def _check_codecs(config: Config, library: CodecLibrary) -> None:
    named = {
        place: name
        for place, name in config.named_codecs.items()
        if not (is_registered(name) or library.listed(name))
    }
    if named and config.has_store:
        with open_store(config).read() as connection:
            faults = library.unknown(connection, named)
    else:
        faults = [
            f"{place}: '{name}' is not a codec; choose from {', '.join(names())}"
            for place, name in named.items()
        ]
    if faults:
        raise Invalid(*faults)
