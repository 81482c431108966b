"""Storing what a link reports: devices, frames, presence, alarms and the outcomes of commands."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby

import sqlalchemy as sa

from integrations.bridge.host import (
    Alarm,
    ClockCorrection,
    Continuity,
    Introduction,
    Outcome,
    Presence,
    Progress,
    Reading,
    Report,
)
from server.base import clock
from server.base.errors import NotFound
from server.conditions.evaluation import evaluate_conditions
from server.conditions.replay import note_answering
from server.conditions.silence import note_stale
from server.devices.changes import changing_device
from server.downlinks.link_commands import close_unsettled, note_outcome
from server.history.states.contact import (
    record_backlog_states,
    record_contact_lost,
    record_contact_restored,
    record_continuity,
)
from server.ingest.links.clock_correction import correct_times
from server.ingest.links.events import record_alarm, record_event
from server.ingest.links.staleness import mark_link_stale
from server.ingest.repeats import is_stored
from server.model.device import Device
from server.model.ids import normalise_id
from server.model.origin import Origin
from server.store.notes import save_note


@dataclass(frozen=True, slots=True)
class Turnover:
    """The link has started or stopped in this process. The class's name is part of the spool's format."""

    has_started: bool


#: What a link's runner stores, in order.
LinkEntry = Report | Turnover


def commit_reports(
    connection: sa.Connection,
    link: str,
    reports: Sequence[LinkEntry],
    received_at: int,
    is_late: bool = False,
) -> set[str]:
    """Apply the reports in the caller's transaction. Return the IDs of devices that have been deleted.

    `is_late` means that a later run of the link has reported since. Only that run knows the present state.
    """
    if is_late:
        reports = [report for report in reports if not isinstance(report, Progress | Turnover)]
    missing = set()
    for device_id, group in groupby(reports, key=lambda report: getattr(report, "device", None)):
        run = list(group)
        if device_id is None:
            for entry, following in zip(run, [*run[1:], None], strict=True):
                # Of several progress reports in a row, only the last one matters.
                if not (isinstance(entry, Progress) and isinstance(following, Progress)):
                    _commit_link_report(connection, link, entry, received_at)
            continue
        is_introduced = any(isinstance(report, Introduction) for report in run)
        missing.add(device_id)
        with (
            suppress(NotFound),
            changing_device(connection, normalise_id(device_id), create=is_introduced) as device,
        ):
            for report, previous in zip(run, [None, *run], strict=False):
                is_changed = device.heard_at is not None or isinstance(previous, Presence)
                if is_changed and not (isinstance(report, Continuity) and isinstance(previous, Reading)):
                    # Evaluate after each change, or a condition that ends within the batch would be missed.
                    evaluate_conditions(connection, device)
                _commit(connection, link, device, report, received_at, is_late)
            if device.link:
                missing.remove(device_id)
    return missing


def _commit_link_report(connection: sa.Connection, link: str, entry: LinkEntry, time: int) -> None:
    match entry:
        case Progress():
            save_note(connection, f"link {link}", "progress", entry.position)
        case Turnover(has_started=True):
            close_unsettled(connection, link)
            mark_link_stale(connection, link, "it has not answered since the link started", time)
        case Turnover():
            mark_link_stale(connection, link, "its link has stopped", time, has_just_stopped=True)


def _commit(
    connection: sa.Connection, link: str, device: Device, report: LinkEntry, received_at: int, is_late: bool
) -> None:
    if is_late and isinstance(report, Reading | Alarm):
        is_late = clock.from_datetime(report.time) <= device.newest_frame
    match report:
        case Introduction() if not (is_late and device.link):
            _introduce(link, device, report)
        case Reading():
            _store_reading(
                connection, link, device, replace(report, is_late=True) if is_late else report, received_at
            )
        case ClockCorrection() if device.link:
            correct_times(connection, device, report)
        case Presence() if is_late:
            note_answering(device, clock.from_datetime(report.time), report.trouble is None, is_late=True)
        case Presence():
            time = clock.from_datetime(report.time)
            note_answering(device, time, report.trouble is None, is_late=False)
            if report.trouble is None:
                record_contact_restored(connection, device, time)
                _note_seen(device, time)
            else:
                record_contact_lost(connection, device, time)
            note_stale(device, report.trouble, time)
        case Continuity() if device.link and not is_late:
            record_continuity(connection, device, report)
        case Alarm() if device.link:
            record_alarm(
                connection,
                device,
                report.name,
                report.active,
                report.detail,
                clock.from_datetime(report.time),
                is_late,
            )
        case Outcome():
            with suppress(NotFound):
                note_outcome(connection, device, report)


def _introduce(link: str, device: Device, introduction: Introduction) -> None:
    if (device.codec, device.link and device.link["context"]) != (introduction.codec, introduction.context):
        # Its values may have other names now.
        device.state = {name: fact for name, fact in device.state.items() if name.startswith("alarm/")}
    if device.link is None and device.last_seen is None:
        device.stale = "it has not answered yet"
    device.codec, device.codec_source = introduction.codec, "link"
    device.link = {
        "name": link,
        "id": introduction.device,
        "driver": introduction.driver,
        "parent": introduction.parent,
        # PostgreSQL cannot query a JSON document that contains a NUL.
        "label": introduction.name and introduction.name.replace("\0", ""),
        "tags": introduction.tags,
        "context": introduction.context,
        "warnings": [text.replace("\0", "") for text in introduction.warnings],
    }


def _store_reading(
    connection: sa.Connection, link: str, device: Device, reading: Reading, received_at: int
) -> None:
    if device.link is None:
        return  # It was deleted, and is about to be introduced again.
    # The map is stored only with the device. It is large, and a corrected map should apply to old frames too.
    context = {key: value for key, value in device.link["context"].items() if key != "map"} | reading.context
    if reading.request is not None:
        context["request"] = reading.request.hex()
    origin = Origin(link=link, codec=device.codec, context=context)
    if reading.period_s:
        origin["period_s"] = reading.period_s
    if reading.provisional_time:
        origin["provisional_time"] = clock.from_datetime(reading.provisional_time)
    if reading.warnings:
        origin["warnings"] = list(reading.warnings)
    event = device.next_event(
        clock.from_datetime(reading.time), reading.payload, origin, f_cnt=reading.counter
    )
    event.received_at = received_at
    if reading.counter is None or not is_stored(connection, event):
        record_event(connection, device, event, reading.is_late)
        record_backlog_states(connection, device, event, device.condition_state.get("lost_at", 0))
        _note_seen(device, event.time)


def _note_seen(device: Device, time: int) -> None:
    """Update when the device was last heard. A time in the future is not accepted, since it would stay."""
    device.last_seen = min(max(device.last_seen or 0, time), clock.now())
