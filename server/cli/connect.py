"""`fieldcodec connect`: set up an application of a network server in one command."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click

from integrations.network.bodies import TITLES
from integrations.network.delivery import Group
from integrations.simulators.wired.catalogue import toml_table
from server.access.tokens import Tokens
from server.base.errors import checked
from server.cli.options import Command, open_spool, open_store, operator, with_config
from server.cli.stored_tables import whole_config
from server.cli.table import echo_warnings, printable
from server.codecs.library import CodecLibrary
from server.config import Config
from server.service.connect import ConnectRequest, Plan, apply_plan, make_plan, open_application, server_table
from server.service.connect.devices import DeviceChange
from server.store import Store

#: The plan names this many devices, unless it is a dry run.
_DEVICES_SHOWN = 20
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.group()
def connect() -> None:
    """Connect an application of a network server.

    This creates a token and a webhook, imports the application's devices, and prints the configuration table
    for downlinks. It shows its plan first, and running it again changes only what is different.
    """


def _common_options(application_help: str, key_variable: str) -> Callable[[Command], Command]:
    options = [
        click.argument("server_url"),
        click.option("--application", required=True, help=application_help),
        click.option(
            "--service-url",
            metavar="URL",
            help="The address at which the network server reaches fieldcodec, such as http://HOST:8470.",
        ),
        click.option("--no-webhook", is_flag=True, help="Create no webhook, because events come over MQTT."),
        click.option(
            "--api-key-variable",
            metavar="NAME",
            default=key_variable,
            show_default=True,
            help="The environment variable with the API key. If it is not set, you are asked for the key.",
        ),
        click.option(
            "--api-key", metavar="KEY", help="The API key itself. Other users of this computer can see it."
        ),
        click.option("--codec", help="The codec for devices that do not name one."),
        click.option("--name", help="The name of the configuration table. The webhook then names it too."),
        click.option("--ca-file", type=_FILE, help="The CA certificate of the network server, as PEM."),
        click.option("--cert-file", type=_FILE, help="A client certificate for the network server."),
        click.option("--key-file", type=_FILE, help="The client certificate's private key."),
        click.option("--yes", "-y", is_flag=True, help="Carry out the plan without asking."),
        click.option("--dry-run", is_flag=True, help="Show the whole plan, and change nothing."),
    ]

    def add_options(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add_options


@connect.command()
@_common_options("The application's ID, or its name if the key is an admin key.", "CHIRPSTACK_KEY")
@with_config
def chirpstack(**options: Any) -> None:
    """Connect an application of ChirpStack v4.

    SERVER_URL is ChirpStack's own address (usually port 8080), or that of its REST proxy (usually port 8090).
    """
    _connect(kind="chirpstack", **options)


@connect.command()
@_common_options("The application's ID.", "TTN_KEY")
@click.option("--identity-url", metavar="URL", help="The Identity Server, if it is not at SERVER_URL.")
@click.option(
    "--gateway",
    "gateways",
    metavar="ID",
    multiple=True,
    help="A gateway that transmits to multicast groups which have none yet. May be repeated.",
)
@with_config
def ttn(**options: Any) -> None:
    """Connect an application of The Things Stack v3.

    SERVER_URL is the address of the cluster that has the application's devices.
    """
    _connect(kind="ttn", **options)


def _connect(
    *,
    config: Config,
    api_key: str | None,
    api_key_variable: str,
    no_webhook: bool,
    yes: bool,
    dry_run: bool,
    **fields: Any,
) -> None:
    if no_webhook == (fields["service_url"] is not None):
        raise click.UsageError("give either --service-url or --no-webhook")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", api_key_variable):
        raise click.UsageError("--api-key-variable: must be the name of a variable, without $")
    api_key = api_key or os.environ.get(api_key_variable)
    api_key = api_key or click.prompt(f"API key ({api_key_variable} is not set)", hide_input=True, err=True)
    request = checked(ConnectRequest, fields | {"api_key": api_key.strip()})
    library = CodecLibrary(config.catalogue_paths)
    with open_application(request, config) as application:
        with _store_to_compare(config) as store:
            plan = make_plan(store, library, request, application)
            _echo_plan(plan, store.location if config.has_store else None, show_all=dry_run)
        if dry_run:
            _echo("This was a dry run, so nothing was changed.")
            return
        if not plan.is_empty:
            if not yes:
                click.confirm("Make these changes?", abort=True, err=True)
            store = open_store(config, create=True)
            done = apply_plan(plan, store, library, Tokens(store, spool=open_spool(config)), operator())
            for skipped in done.skipped[len(plan.devices.skipped) :]:
                _echo(f"Skipped {skipped.name}: {skipped.reason}")
            _echo(f"Done. Devices added or changed in {store.location}: {len(done.changes):,}.")
    _echo_table(plan, config, api_key_variable)


@contextmanager
def _store_to_compare(config: Config) -> Iterator[Store]:
    """Yield the store, or an empty one if there is none yet. Making a plan must not create it."""
    if config.has_store:
        yield open_store(config, create=False)
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Store(Config(data=Path(folder)).database_url)) as store,
    ):
        yield store


def _echo_plan(plan: Plan, store_location: str | None, *, show_all: bool) -> None:
    application, devices = plan.application, plan.devices
    _echo(f"Application: {application.name} on {TITLES[plan.request.kind]} at {plan.request.server_url}")
    if store_location:
        _echo(f"Store: {store_location}")
    else:
        _echo(
            "Store: there is none here, so a new one will be created. If the service has a store already, "
            "stop now and give its --config or --data."
        )
    if plan.webhook:
        for change in plan.webhook.changes or ["The webhook and its token are in place."]:
            _echo(change)
    added = sum(change.is_new for change in devices.changes)
    _echo(
        f"Devices: {added:,} to add, {len(devices.changes) - added:,} to change, "
        f"{devices.unchanged:,} unchanged, {len(devices.skipped):,} skipped."
    )
    shown = devices.changes if show_all else devices.changes[:_DEVICES_SHOWN]
    for device_change in shown:
        _echo(f"  {_describe(device_change)}")
    if hidden := len(devices.changes) - len(shown):
        _echo(f"  and {hidden:,} more, which --dry-run lists")
    for skipped in devices.skipped:
        _echo(f"  skip {skipped.name}: {skipped.reason}")
    echo_warnings([printable(warning) for warning in devices.warnings])
    if plan.is_empty:
        _echo("There is nothing to change.")


def _describe(change: DeviceChange) -> str:
    device = f"{'the multicast group ' * isinstance(change.sender, Group)}{change.id} ({change.sender.name})"
    return f"add {device}" if change.is_new else f"change {device}: {', '.join(change.parts)}"


def _echo_table(plan: Plan, config: Config, key_variable: str) -> None:
    """Print the table on standard output, which holds nothing else, unless the configuration has it."""
    for server in whole_config(config).network_servers:
        is_same = (server.kind, server.application_id) == (plan.request.kind, plan.application.id)
        if is_same and plan.request.name in (None, server.name):
            _echo(f"The configuration already has the table {server.name!r} for this application.")
            return
    _echo(f"For downlinks, add this table to the configuration, and set {key_variable} for the service.")
    if plan.webhook is None:
        _echo("Add mqtt_url to it, and the broker's credentials, or no events will arrive.")
    click.echo(f"\n{toml_table('network_servers', server_table(plan, f'${{{key_variable}}}'))}", nl=False)


def _echo(line: str) -> None:
    click.echo(printable(line), err=True)
