"""Adding channel reports to a locked device, and marking the events that they affect as stale."""

import sqlalchemy as sa

from server.base import clock
from server.model.channels import Channel, ChannelHistory, ChannelReport, has_range
from server.model.device import Device
from server.model.position import Position
from server.store.channel_reports import insert_channel_report, read_channel_reports, undo_redecodes
from server.store.stale_events import mark_stale


def channels_at(connection: sa.Connection, device: Device, position: Position) -> list[Channel]:
    """Return the channels with which the frame at this position is decoded."""
    if position > device.end:
        return device.channels
    if device.channel_history is None:
        device.channel_history = ChannelHistory(read_channel_reports(connection, device.id))
    return device.channel_history.at(position)


def add_report(connection: sa.Connection, device: Device, report: ChannelReport) -> bool:
    """Store the report and update the device's channels. Return whether events must be decoded again."""
    reports = read_channel_reports(connection, device.id)
    if report.source == "sensor" and any(_is_same(report, other) for other in reports):
        return False
    insert_channel_report(connection, device.id, report)
    before = device.channels
    _use_reports(device, [*reports, report])
    if report.position >= device.end and _scales(before) == _scales(device.channels):
        return False
    return mark_stale(connection, device.id, changed_at=report.position)


def choose_ranges_since(connection: sa.Connection, device: Device, since: int, *, current: bool) -> None:
    """Decide which ranges apply to the frames from `since` on: today's, or those of each frame's time."""
    undo_redecodes(connection, device.id, since)
    if current and (channels := [channel for channel in device.channels if has_range(channel)]):
        report = ChannelReport(device.end, "redecode", clock.now(), channels, since)
        insert_channel_report(connection, device.id, report)
    device.channel_history = None


def rebuild_channels(connection: sa.Connection, device: Device) -> None:
    """Compute the device's channels again from its stored reports."""
    _use_reports(device, read_channel_reports(connection, device.id))


def _use_reports(device: Device, reports: list[ChannelReport]) -> None:
    device.channel_history = ChannelHistory(reports)
    device.channels = device.channel_history.current()


def _is_same(first: ChannelReport, second: ChannelReport) -> bool:
    return (first.position, first.source, first.channels) == (second.position, second.source, second.channels)


def _scales(channels: list[Channel]) -> list[tuple[object, ...]]:
    return [
        (channel["channel"], channel["min"], channel["max"], channel["unit"], channel["measurand"])
        for channel in channels
    ]
