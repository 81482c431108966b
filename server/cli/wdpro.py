"""`fieldcodec wdpro`"""

import click

from codec.wdpro.tables import TABLES


@click.group()
def wdpro() -> None:
    """Set up a database for a PATLITE WD PRO receiver."""


@wdpro.command()
def ddl() -> None:
    """Print the SQL that creates the receiver's two tables in MySQL or MariaDB."""
    click.echo("\n\n".join(table.ddl for table in TABLES.values()))
