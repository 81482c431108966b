"""The command `fieldcodec downlink`, which requests, lists, cancels and resends downlinks."""

import json
import time
from typing import Any

import click

from server.base.errors import checked
from server.cli.command_words import read_commands
from server.cli.options import open_store, operator, with_config
from server.cli.stored_tables import open_stored
from server.cli.table import echo_table, echo_warnings
from server.config import Config
from server.downlinks.ledger import Confirmation, DownlinkRequest, Ledger
from server.downlinks.links import Links
from server.model.downlink import SUCCEEDED, Downlink
from server.store import Store
from server.store.devices import find_device
from server.store.downlinks import find_downlink, list_downlinks

_POLL_S = 0.25
_EVERY_ENTRY = 2**31


@click.command()
@click.argument("device_id", metavar="DEVICE")
@click.argument("words", metavar="[COMMAND [KEY=VALUE]...]...", nargs=-1)
@click.option("--dry-run", is_flag=True, help="Show the packets and store nothing.")
@click.option("--confirm", is_flag=True, help="Allow a reset or another hazardous command.")
@click.option("--expires-in", "expires_in_s", type=int, metavar="SECONDS", help="Replace the usual lifetime.")
@click.option(
    "--idempotency-key", "key", metavar="KEY", help="Create nothing new if this key was used before."
)
@click.option("--unconfirmed", is_flag=True, help="Do not ask the device's radio for an acknowledgement.")
@click.option(
    "--mark-sent", type=click.IntRange(1), metavar="ID", help="Say that you have sent this one yourself."
)
@click.option("--cancel", type=click.IntRange(1), metavar="ID", help="Cancel this downlink.")
@click.option("--resend", type=click.IntRange(1), metavar="ID", help="Send this downlink again.")
@click.option("--wait", is_flag=True, help="Wait for the outcome, and fail unless all succeed.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@with_config
def downlink(
    config: Config,
    device_id: str,
    words: tuple[str, ...],
    key: str | None,
    unconfirmed: bool,
    mark_sent: int | None,
    cancel: int | None,
    resend: int | None,
    wait: bool,
    as_json: bool,
    **request: Any,
) -> None:
    """Send commands to a device, or with none, list its downlinks. The running service delivers them.

    \b
    fieldcodec downlink 70b3d5e75e00a001 set_process_alarms channel=0 low_threshold=5.8bar
    fieldcodec downlink 70b3d5e75e00a001 '[{"command": "get_main_config"}]'
    """
    if sum(map(bool, (words, cancel, resend, mark_sent))) > 1:
        raise click.UsageError("give only one of commands, --cancel, --resend and --mark-sent")
    if (request["dry_run"] or unconfirmed) and not words:
        raise click.UsageError("--dry-run and --unconfirmed need commands")
    if unconfirmed:
        request["confirmed"] = False
    store = open_store(config)
    links, (stored, _) = Links(config.links), open_stored(config, "links")
    links.opened |= stored["links"]
    ledger, by = Ledger(store, links), operator()
    if words:
        asked = checked(DownlinkRequest, request | {"commands": read_commands(words)})
        entries = ledger.submit(device_id, asked, by, key)
    elif mark_sent:
        entries = [ledger.mark_sent(device_id, mark_sent, by)]
    elif cancel:
        entries = [ledger.cancel(device_id, cancel, by)]
    elif resend:
        entries = ledger.resend(device_id, resend, Confirmation(confirm=request["confirm"]), by)
    else:
        with store.read() as connection:
            entries = list_downlinks(connection, find_device(connection, device_id).id, 0, _EVERY_ENTRY)

    follows = wait and not request["dry_run"]
    if follows:
        entries = [_wait_until_closed(store, entry) for entry in entries]
    if as_json:
        click.echo(
            json.dumps({"downlinks": [entry.view() for entry in entries]}, ensure_ascii=False, indent=2)
        )
    else:
        _show(entries, in_detail=bool(words))
    if follows and any(entry.state not in SUCCEEDED for entry in entries):
        click.get_current_context().exit(1)


def _wait_until_closed(store: Store, entry: Downlink) -> Downlink:
    """Print each change of the downlink until it is closed, and return it."""
    shown = None
    while entry.is_open:
        line = f"{entry.id}: {entry.state}: {entry.reason}"
        if line != shown:
            click.echo(line, err=True)
            shown = line
        time.sleep(_POLL_S)
        with store.read() as connection:
            entry = find_downlink(connection, entry.device, entry.id)
    return entry


def _show(entries: list[Downlink], in_detail: bool) -> None:
    columns = ["id", "transaction_id", "hex", "base64", "airtime_ms", "state", "reason"]
    echo_table(columns, [[entry.view().get(column) for column in columns] for entry in entries])
    for entry in entries if in_detail else ():
        for command in entry.commands:
            click.echo(json.dumps(command, ensure_ascii=False))
        echo_warnings(entry.warnings)
