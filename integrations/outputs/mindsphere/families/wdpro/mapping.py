"""Maps a WD transmitter in the same way as the receiver's own upload (chapter 6 of the application note)."""

from datetime import datetime, timedelta
from typing import Any

import codec
from codec.base import Json
from codec.wdpro.bodies import SERIAL_INPUT_BYTES
from codec.wdpro.tower import CONNECTION, CONTROL, INPUTS, MINDSPHERE, MINDSPHERE_VARIABLES
from integrations.bridge.wdpro_database.rows import STRAYS_PREFIX
from integrations.outputs.destination import Host
from integrations.outputs.mindsphere.family import RepeatFilter
from integrations.outputs.mindsphere.model import (
    Asset,
    Mapping,
    Record,
    Values,
    Variable,
    external_id,
    format_time,
    index_aspects,
)

DRIVERS = ("wdpro", "wdpro-modbus", "wdpro-database")
TYPE_NAME = "PatWdt01"
SERIAL_ASPECT = "WdtSerialData"
REQUEST_ASPECT = "WdtControlRequest"
TOWER_RESULT_ASPECT = "WdtControlResult"
COUNT_RESULT_ASPECT = "WdtCountControl"

_UNITS = {unit: Variable(name, "INT") for unit, name in MINDSPHERE_VARIABLES.items()}
_INPUTS = {name: Variable(f"Input{number}", "INT") for number, name in enumerate(INPUTS, 1)}
_CONFIG = {"controllable": Variable("Control", "INT"), "counter_enabled": Variable("CounterState", "INT")}
_WDT_STATE = Variable("WdtState", "INT")
_TIME_COUNTER = Variable("TimeCounter", "INT")
_SERIAL_DATA = Variable("SerialData", "STRING", length=SERIAL_INPUT_BYTES)
_COUNT = Variable("Count", "LONG")
_STATE = Variable("State", "INT")
RESULT = Variable("Result", "INT")
TRIGGER = Variable("Trigger", "INT")
CONTROL_TIME = Variable("ControlTime", "INT")
COUNTER_CLEAR = Variable("CounterClear", "INT")

_ASPECTS = index_aspects(
    {
        "WdtSignal": [*_UNITS.values(), _WDT_STATE, _TIME_COUNTER],
        "WdtExtInput": [*_INPUTS.values(), _TIME_COUNTER],
        SERIAL_ASPECT: [_SERIAL_DATA, _TIME_COUNTER],
        "WdtCount": [_COUNT],
        "WdtConfigInfo": _CONFIG.values(),
        REQUEST_ASPECT: [TRIGGER, CONTROL_TIME, *_UNITS.values(), COUNTER_CLEAR],
        COUNT_RESULT_ASPECT: [RESULT],
        TOWER_RESULT_ASPECT: [RESULT, _STATE, *_UNITS.values()],
    }
)
_CONNECTION_CODES = {name: code for code, name in CONNECTION.items()}


def _is_transmitter(device: Json) -> bool:
    """Return whether a WD driver's device is a transmitter.

    Its other devices are the receiver, and the one that collects database rows that belong to no transmitter.
    """
    link = device["link"] or {}
    if link.get("driver") == "wdpro-database":
        return not device["id"].startswith(STRAYS_PREFIX)
    return link["parent"] is not None


class TransmitterMapping(Mapping):
    def __init__(self, device: Json) -> None:
        self.asset = Asset(
            f"Wdt{device['id'].upper()}", external_id(device), TYPE_NAME, _ASPECTS, is_from_manufacturer=True
        )

    def records(self, event: Json) -> list[Record]:
        values = values_of(event["codec"], event["data"]) if event["codec"] else {}
        # Only the database reports a delay. On the other paths, the event's time needs no correction.
        delay_s = values.get("time_counter") or 0
        aspects: dict[str, Values] = {}
        if "connection" in values:
            signals = {
                variable: MINDSPHERE.number(unit, values.get(unit)) for unit, variable in _UNITS.items()
            }
            signals[_WDT_STATE] = _CONNECTION_CODES.get(values["connection"])
            aspects["WdtSignal"] = signals | {_TIME_COUNTER: delay_s}
        if values.get(INPUTS[0]) is not None:
            inputs = {variable: int(values[name]) for name, variable in _INPUTS.items()}
            aspects["WdtExtInput"] = inputs | {_TIME_COUNTER: delay_s}
        if values.get("serial_data"):
            content = bytes.fromhex(values["serial_data"]).decode("latin-1")
            aspects[SERIAL_ASPECT] = {_SERIAL_DATA: content, _TIME_COUNTER: delay_s}
        if values.get("counter") is not None:
            aspects["WdtCount"] = {_COUNT: values["counter"]}
        if "controllable" in values:
            aspects["WdtConfigInfo"] = {variable: int(values[name]) for name, variable in _CONFIG.items()}
        if "control" in values:
            aspects[TOWER_RESULT_ASPECT] = display_values(values)
        time = _time_detected(event, delay_s)
        return [Record(aspect, time, variables) for aspect, variables in aspects.items()]


def transmitter_mapping(device: Json) -> Mapping | None:
    """Return the mapping of a WD driver's device, or None if it is not a transmitter."""
    return TransmitterMapping(device) if _is_transmitter(device) else None


class SerialRepeatFilter(RepeatFilter):
    """Removes repeated RS-232C data.

    Every status message repeats the last data, which would look like another barcode each time.
    """

    def __init__(self, device_id: str, host: Host | None) -> None:
        super().__init__(device_id, host)
        self._key = f"serial/{device_id}"
        #: The ID of the event that brought the latest data, then that data's number and content.
        self._latest: list[Any] | None = host.recall(self._key) if host else None
        self._saved = self._latest

    def without_repeats(self, event: Json, records: list[Record]) -> list[Record]:
        others = [record for record in records if record.aspect != SERIAL_ASPECT]
        if len(others) == len(records) or not (serial := event["data"].get("serial")):
            return records
        content = [serial["sequence"], serial["hex"]]
        if self._latest and self._latest[1:] == content and event["id"] > self._latest[0]:
            return others
        self._latest = [event["id"], *content]
        return records

    def save(self) -> None:
        if self._host and self._latest != self._saved:
            self._host.remember(self._key, self._latest)


def values_of(codec_name: str, data: Json) -> Json:
    """Return the named values of decoded data, without their units."""
    return {name: quantity["value"] for name, quantity in codec.get(codec_name).quantities(data).items()}


def display_values(values: Json) -> Values:
    """Return the variables that describe what a host has commanded the tower to show."""
    units = {
        variable: CONTROL.number(unit, values.get(f"display_{unit}")) for unit, variable in _UNITS.items()
    }
    return {_STATE: {"released": 0, "controlled": 1}.get(values.get("control", "")), **units}


def _time_detected(event: Json, delay_s: int) -> str:
    """Return the record's `_time`, which is when the receiver learnt of the change (section 6.1).

    The event has the time of the change itself. Delayed changes arrive within the same second and would
    replace each other, so one millisecond is subtracted for each second of delay. That keeps them separate
    and in order.
    """
    return format_time(
        datetime.fromisoformat(event["time"]) + timedelta(seconds=delay_s, milliseconds=-delay_s)
    )
