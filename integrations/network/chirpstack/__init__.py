"""Reads the events of ChirpStack v4 and v3."""

from typing import Any

from integrations import strict_json
from integrations.network.chirpstack import protobuf as chirpstack_protobuf
from integrations.network.chirpstack.common import Frame, Status
from integrations.network.chirpstack.reports import Report
from integrations.network.chirpstack.v3 import V3Envelope
from integrations.network.chirpstack.v4 import V4Envelope
from integrations.network.events import (
    DownlinkReport,
    Heard,
    Ignored,
    Join,
    MalformedEvent,
    NetworkEvent,
    Uplink,
)
from integrations.network.fields import json_object, quoted
from integrations.network.others.dialects import gateway_server_of
from integrations.network.others.reading import read_dialect

_HANDLED = ("up", "join", "status", "ack", "txack", "log")
_REPORTS = ("ack", "txack", "log")
_IGNORED = {
    "log": "log events that are not about downlinks are the network server's own diagnostics",
    "error": "error events are the network server's own diagnostics",
    "location": "location events carry no frame",
    "integration": "integration events carry no frame",
}
EVENTS = {*_HANDLED, *_IGNORED}
_NO_EVENT = "event: missing; ChirpStack names it in the query, as in ?event=up"


def read_event(event: str | None, body: bytes, protobuf: bool = False) -> NetworkEvent:
    """Read a body. `event` is the query's value; `protobuf` is what the content type claims."""
    if not protobuf or strict_json.starts_like_object(body):
        return read_message(event, json_object(body))
    if not event:  # In protobuf, other events would parse as an uplink without any error.
        raise MalformedEvent(_NO_EVENT)
    if event not in _HANDLED:
        return _ignore(event)
    return read_message(event, chirpstack_protobuf.to_message(event, body))


def read_message(event: str | None, message: dict[str, Any]) -> NetworkEvent:
    """Read an event that is already parsed from JSON."""
    if not event:
        if "fPort" not in message:  # No other event has a port, in v3 or v4.
            raise MalformedEvent(_NO_EVENT)
        event = "up"
    if event not in _HANDLED:
        return _ignore(event)
    # The bodies of some gateways' built-in servers look like ChirpStack v3's, and users do send them to this
    # route.
    if event == "up" and (gateway := gateway_server_of(message)):
        return read_dialect("chirpstack", message, shape=gateway)
    report = Report.read(message)[0] if event in _REPORTS else None
    outcome = report.outcome(event, message.get("acknowledged") is True) if report else None
    if report and not outcome:
        return _ignore(event)

    version = V3Envelope if "devEUI" in message and "deviceInfo" not in message else V4Envelope
    envelope, warnings = version.read(message)
    sender, time = envelope.sender(), envelope.best_time(warnings)
    if report and outcome:
        step, detail = outcome
        return DownlinkReport(sender, time, step, report.reference(), detail)
    if event == "join":
        return Join(sender, time, envelope.ids().get("dev_addr"))
    if event != "up":
        return Heard(sender, time, battery_percent=Status.read(message)[0].battery_percent())
    frame, _ = Frame.read(message)
    if not frame.f_port or not frame.data:
        return Heard(sender, time, envelope.radio())
    return Uplink(
        sender,
        time,
        frame.data,
        frame.f_port,
        frame.f_cnt,
        ids=envelope.ids(),
        radio=envelope.radio(),
        encrypted=frame.encrypted,
        warnings=tuple(warnings),
    )


def _ignore(event: str) -> Ignored:
    return Ignored(_IGNORED.get(event) or f"unknown event type {quoted(event)}")
