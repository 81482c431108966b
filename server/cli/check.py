"""`fieldcodec check`"""

from collections.abc import Callable
from pathlib import Path

import click

from codec.registry import is_registered, names
from server.base.errors import Invalid
from server.cli.options import open_store, with_lazy_config
from server.cli.table import echo_warnings
from server.config import Config, load_config
from server.downlinks.networks import Networks
from server.links.configured import Links
from server.outputs.configured import open_destinations
from server.scripts.library import Library
from server.store.database import parse_url
from server.web.serving import check_tls


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@with_lazy_config
def check(get_config: Callable[[], Config], file: Path | None) -> None:
    """Check a configuration and the files that it names. Nothing is changed.

    The store is opened only if the configuration names a script.
    """
    config = load_config(file) if file else get_config()
    database = parse_url(config.database_url).set(query={}).render_as_string()
    check_tls(config)
    Networks(config.network_servers)
    echo_warnings([text for link in Links(config.links).opened.values() for text in link.made.warnings()])
    open_destinations(config.outputs)
    _check_codecs(config, Library(config.catalogue_paths))
    click.echo(f"The configuration is valid.\nstore: {database}")
    for key in ("network_servers", "links", "outputs"):
        click.echo(f"{key}: {', '.join(table.name for table in getattr(config, key)) or 'none'}")


def _check_codecs(config: Config, library: Library) -> None:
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
