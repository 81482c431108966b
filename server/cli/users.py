"""`fieldcodec user`: manage the people who sign in to the console."""

import sys

import click

from server.access import users
from server.base.errors import Conflict, checked
from server.cli.options import open_store, operator, with_config
from server.cli.table import echo_table
from server.config import Config
from server.model.scopes import USER_SCOPES


@click.group()
def user() -> None:
    """Add, list and remove users, and set their passwords.

    Changes take effect immediately, also in a running service. A password is asked for, or read from the
    first line of standard input if that is not a terminal.
    """


@user.command()
@click.argument("name")
@click.option("--scope", type=click.Choice(USER_SCOPES), required=True, help="What the user may do.")
@with_config
def add(config: Config, name: str, scope: str) -> None:
    """Add a user."""
    new = checked(users.NewUser, {"name": name, "password": _read_password(), "scope": scope})
    is_new = not config.has_store
    store = open_store(config, create=True)
    users.add_user(store, new, operator())
    click.echo(f"Added {name!r} to {store.location}.")
    if is_new:
        click.echo(
            "Warning: there was no store here, so a new one was created. If the service uses another, run "
            "this command again with the service's --config or --data.",
            err=True,
        )


@user.command("list")
@with_config
def list_users(config: Config) -> None:
    """List the users."""
    echo_table(
        ["name", "scope", "signs in with", "last sign-in"],
        [
            [row["name"], row["scope"], row["signs_in_with"], row["signed_in_at"]]
            for row in users.describe_users(open_store(config))
        ],
    )


@user.command()
@click.argument("name")
@click.option("--force", is_flag=True, help="Remove even the last administrator.")
@with_config
def remove(config: Config, name: str, force: bool) -> None:
    """Remove a user, and end their sign-ins."""
    try:
        users.remove_user(open_store(config), name, operator(), force=force)
    except users.LastAdministrator as error:
        raise Conflict(f"{error}, or give --force") from None
    click.echo(f"Removed {name!r}.")


@user.command()
@click.argument("name")
@with_config
def password(config: Config, name: str) -> None:
    """Set a user's password. This ends their sign-ins, and any wait after wrong passwords."""
    store = open_store(config)
    users.change_user(store, name, checked(users.UserChange, {"password": _read_password()}), operator())
    click.echo(f"Set the password of {name!r}.")


def _read_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    typed: str = click.prompt("Password", hide_input=True, confirmation_prompt="Once more", err=True)
    return typed
