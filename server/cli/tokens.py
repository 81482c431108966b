"""`fieldcodec token`: manage access tokens."""

import click

from server.access.tokens import NewToken, Tokens
from server.base.errors import checked
from server.cli.options import open_spool, open_store, operator, with_config
from server.cli.table import echo_table
from server.config import Config
from server.model.scopes import SCOPES


@click.group()
def token() -> None:
    """Create, list and revoke access tokens.

    Changes take effect immediately, also in a running service.
    """


@token.command()
@click.argument("name")
@click.option(
    "--scope",
    "scopes",
    type=click.Choice(SCOPES),
    multiple=True,
    required=True,
    help="What the token may do. May be repeated.",
)
@with_config
def create(config: Config, name: str, scopes: tuple[str, ...]) -> None:
    """Create a token and print it. It cannot be shown again."""
    request = checked(NewToken, {"name": name, "scopes": scopes})
    is_new = not config.has_store
    store = open_store(config, create=True)
    click.echo(Tokens(store, spool=open_spool(config)).create(request, operator()))
    click.echo(f"Created {name!r} in {store.location}.", err=True)
    if is_new:
        click.echo(
            "Warning: there was no store here, so a new one was created. A service that uses another store "
            "will refuse this token. In that case, run this command again with the service's --config "
            "or --data.",
            err=True,
        )


@token.command("list")
@with_config
def list_tokens(config: Config) -> None:
    """List the tokens, without their secrets."""
    echo_table(
        ["name", "scopes", "created", "revoked"],
        [
            [row["name"], ",".join(row["scopes"]), row["created_at"], row["revoked_at"]]
            for row in Tokens(open_store(config)).describe()
        ],
    )


@token.command()
@click.argument("name")
@with_config
def revoke(config: Config, name: str) -> None:
    """Revoke a token permanently."""
    Tokens(open_store(config), spool=open_spool(config)).revoke(name, operator())
    click.echo(f"Revoked {name!r}.")
