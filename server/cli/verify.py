"""`fieldcodec verify`"""

from pathlib import Path

import click
import sqlalchemy as sa

from server.cli.options import with_config
from server.config import Config
from server.store.database import parse_url
from server.store.verification import Totals, find_damage

#: 1 and 2 mean that the command itself has failed.
_REPAIRABLE, _LOST = 3, 4


@click.command()
@click.argument("file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@with_config
def verify(config: Config, file: Path | None) -> None:
    """Check the store, or the backup FILE, for damage. Nothing is changed, and the service may keep running.

    The exit status is 0 without damage, 3 if all damage can be repaired, 4 if some cannot, and 1 if the check
    could not be made.
    """
    address = sa.URL.create("sqlite", database=str(file)) if file else parse_url(config.database_url)
    totals, repairable, lost = Totals(), 0, 0
    for finding in find_damage(address, totals):
        click.echo(f"{'Repairable' if finding.is_repairable else 'Lost'}: {finding.message}")
        repairable += finding.is_repairable
        lost += not finding.is_repairable
    verdict = f"Damage: {repairable:,} repairable, {lost:,} lost." if repairable or lost else "No damage."
    click.echo(f"Checked {totals.events:,} events. {verdict}")
    if totals.without_checksum:
        click.echo(
            f"{totals.without_checksum:,} events of an earlier release have no checksum yet, so a changed "
            "value in them cannot be noticed."
        )
    if repairable:
        click.echo("The service repairs an event when it reads it. `fieldcodec redecode` does so at once.")
    if lost:
        click.echo("Only an earlier backup can bring back what is lost.")
    if repairable or lost:
        raise SystemExit(_LOST if lost else _REPAIRABLE)
