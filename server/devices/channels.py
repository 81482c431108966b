"""Keeping channel reports, and marking the events that a new one bears on."""

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.model.channels import ChannelHistory, ChannelReport, has_range
from server.model.device import Device
from server.model.position import Position
from server.store.stale_events import mark_stale
from server.store.tables import channel_reports
from server.store.transaction import read_once


def channels_at(connection: sa.Connection, device: Device, position: Position) -> list[Json]:
    if position > device.end:
        return device.channels
    history = read_once(connection, channel_reports, lambda on: ChannelHistory(_load(on, device)), device.id)
    return history.at(position)


def add_report(connection: sa.Connection, device: Device, report: ChannelReport) -> bool:
    """Return whether any stored event has to be derived again."""
    reports = _load(connection, device)
    if report.source == "sensor" and any(_is_same(report, other) for other in reports):
        return False
    _insert(connection, device, report)
    before, device.channels = device.channels, ChannelHistory([*reports, report]).current()
    if report.position >= device.end and _scales(before) == _scales(device.channels):
        return False
    return mark_stale(connection, device.id, changed_at=report.position)


def apply_current_ranges_backwards(connection: sa.Connection, device: Device, since: int) -> None:
    if channels := [channel for channel in device.channels if has_range(channel)]:
        _insert(connection, device, ChannelReport(device.end, "redecode", clock.now(), channels, since))


def restore_original_ranges(connection: sa.Connection, device: Device, since: int) -> None:
    redecodes = (channel_reports.c.device == device.id) & (channel_reports.c.source == "redecode")
    connection.execute(
        sa.delete(channel_reports).where(redecodes, channel_reports.c.reaches_back_to >= since)
    )
    connection.execute(
        sa.update(channel_reports)
        .where(redecodes, channel_reports.c.time >= since)
        .values(time=since, ordinal=0)
    )


def rebuild_channels(connection: sa.Connection, device: Device) -> None:
    device.channels = ChannelHistory(_load(connection, device)).current()


def _is_same(one: ChannelReport, other: ChannelReport) -> bool:
    return (one.position, one.source, one.channels) == (other.position, other.source, other.channels)


def _scales(channels: list[Json]) -> list[list[object]]:
    return [[channel[key] for key in ("channel", "min", "max", "unit", "measurand")] for channel in channels]


def _load(connection: sa.Connection, device: Device) -> list[ChannelReport]:
    query = sa.select(channel_reports).where(channel_reports.c.device == device.id)
    return [
        ChannelReport(
            Position.at(row.time, row.ordinal), row.source, row.stated_at, row.channels, row.reaches_back_to
        )
        for row in connection.execute(query.order_by(channel_reports.c.id))
    ]


def _insert(connection: sa.Connection, device: Device, report: ChannelReport) -> None:
    connection.execute(
        sa.insert(channel_reports).values(
            device=device.id,
            time=report.position.sequence_key,
            ordinal=report.position.ordinal,
            source=report.source,
            stated_at=report.stated_at,
            reaches_back_to=report.reaches_back_to,
            channels=report.channels,
        )
    )
