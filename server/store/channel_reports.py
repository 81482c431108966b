"""Writing and reading channel reports. The column `time` holds the sequence key of a report's position."""

import sqlalchemy as sa

from server.model.channels import ChannelReport
from server.model.position import Position
from server.store.tables import channel_reports


def read_channel_reports(connection: sa.Connection, device_id: str) -> list[ChannelReport]:
    """Return the device's reports in the order in which they were made."""
    query = sa.select(channel_reports).filter_by(device=device_id).order_by(channel_reports.c.id)
    return [
        ChannelReport(
            Position.at(row.time, row.ordinal), row.source, row.stated_at, row.channels, row.reaches_back_to
        )
        for row in connection.execute(query)
    ]


def insert_channel_report(connection: sa.Connection, device_id: str, report: ChannelReport) -> None:
    connection.execute(
        sa.insert(channel_reports).values(
            device=device_id,
            time=report.position.sequence_key,
            ordinal=report.position.ordinal,
            source=report.source,
            stated_at=report.stated_at,
            reaches_back_to=report.reaches_back_to,
            channels=report.channels,
        )
    )


def undo_redecodes(connection: sa.Connection, device_id: str, since: int) -> None:
    """Delete or shorten the reports of earlier redecodes, so that none applies from `since` on."""
    columns = channel_reports.c
    redecodes = (columns.device == device_id) & (columns.source == "redecode")
    connection.execute(sa.delete(channel_reports).where(redecodes, columns.reaches_back_to >= since))
    shortened = sa.update(channel_reports).where(redecodes, columns.time >= since)
    connection.execute(shortened.values(time=since, ordinal=0))
