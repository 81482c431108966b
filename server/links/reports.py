"""Committing what a link reports."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import sqlalchemy as sa

from codec.base import Json
from integrations.bridge.host import Alarm, Introduction, Outcome, Presence, Progress, Reading, Report
from server.base import clock
from server.devices.device import Device
from server.devices.facts import Facts
from server.devices.ids import normalise_id
from server.events.event import Event
from server.fleet.changing import changing_device
from server.links.orders import note_outcome
from server.outbox.entries import queue_state
from server.pipeline.derive import record_event
from server.pipeline.repeats import is_stored
from server.store.notes import keep_note


def commit_reports(connection: sa.Connection, link: str, reports: Sequence[Report]) -> None:
    for device_id, group in groupby(reports, key=lambda report: getattr(report, "device", None)):
        if device_id is None:
            *_, progress = group
            assert isinstance(progress, Progress)
            keep_note(connection, f"link {link}", "progress", progress.position)
            continue
        with changing_device(connection, normalise_id(device_id)) as device:
            for report in group:
                _commit(connection, link, device, report)


def _commit(connection: sa.Connection, link: str, device: Device, report: Report) -> None:
    match report:
        case Introduction():
            _introduce(link, device, report)
        case Reading():
            _store_reading(connection, link, device, report)
        case Presence():
            if device.stale != report.trouble:
                queue_state(connection, device)
            device.stale = report.trouble
            if report.trouble is None:
                device.last_seen = max(device.last_seen or 0, clock.from_datetime(report.time))
        case Alarm():
            if report.active != bool(Facts(device.state).value(f"alarm/{report.name}")):
                notice = {
                    "type": "alarm",
                    "alarm": report.name,
                    "active": report.active,
                    "detail": report.detail,
                }
                record_event(
                    connection, device, _event(device, report, b"", {"link": link, "notice": notice})
                )
        case Outcome():
            note_outcome(connection, device, report)


def _introduce(link: str, device: Device, introduction: Introduction) -> None:
    if (device.codec, (device.link or {}).get("context")) != (introduction.codec, introduction.context):
        device.state = {}  # Its values may have other names now.
    if device.link is None and device.last_seen is None:
        device.stale = "it has not answered yet"
    device.codec, device.codec_source = introduction.codec, "link"
    device.link = {
        "name": link,
        "id": introduction.device,
        "driver": introduction.driver,
        "parent": introduction.parent,
        # PostgreSQL cannot look into a document that has a NUL anywhere.
        "label": introduction.name and introduction.name.replace("\0", ""),
        "tags": introduction.tags,
        "context": introduction.context,
    }


def _store_reading(connection: sa.Connection, link: str, device: Device, reading: Reading) -> None:
    assert device.link is not None, "a device is introduced before its readings"
    # The map stays with the device: it is large, and a corrected one should serve older frames too.
    context = {key: value for key, value in device.link["context"].items() if key != "map"}
    if reading.request is not None:
        context["request"] = reading.request.hex()
    origin: Json = {"link": link, "codec": device.codec, "context": context}
    if reading.warnings:
        origin["warnings"] = list(reading.warnings)
    event = _event(device, reading, reading.payload, origin, f_cnt=reading.counter)
    if reading.counter is None or not is_stored(connection, event):
        record_event(connection, device, event)
        device.last_seen = max(device.last_seen or 0, event.time)


def _event(device: Device, report: Reading | Alarm, payload: bytes, origin: Json, **counter: Any) -> Event:
    return device.next_event(clock.from_datetime(report.time), payload, origin, **counter)
