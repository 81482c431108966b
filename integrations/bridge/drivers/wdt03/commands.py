"""The schemas and validation of the commands that an operator can send to a WDT-03."""

from typing import Literal

from pydantic import ConfigDict, Field, create_model

from codec.base import CodecError, Json
from codec.dcon import Dcon
from codec.dcon.models import COMMANDS, Switches
from codec.validation import Strict, json_schema, one_of, validated
from integrations.bridge.drivers.value_names import without_keys
from integrations.bridge.drivers.wdt03.alarms import ALARM_OUTPUT
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.drivers.wdt03.settings import SHORTEST_WATCHDOG_S, Wdt03Settings
from integrations.bridge.host import Plan

STORES = ("store_safe_outputs", "store_power_on_outputs")
_NOT_OFFERED = {
    "host_ok": "the driver feeds the watchdog itself",
    "read_reset_status": "the driver reads it at every poll, and reading clears it",
    "protect_eeprom": "write_eeprom does that itself",
    "enable_eeprom_writes": "write_eeprom does that itself",
    "set_configuration": "the link would lose the card; stop the link, and use `fieldcodec probe`",
}


class _Store(Strict):
    outputs: Switches | None = Field(
        None, description="The states to store, if not the present ones. The outputs take them for a moment."
    )


class _ClearAlarms(Strict):
    """Release the latched alarms whose cause has gone. Output 0 goes off with the last."""

    model_config = ConfigDict(title="Clear alarms")
    command: Literal["clear_alarms"]


class _ReadAlarms(Strict):
    """Each latched alarm, with its first cause and the minutes for which it has been counted."""

    model_config = ConfigDict(title="Read alarms and their counters")
    command: Literal["read_alarms"]


class _TestResetWire(Strict):
    """Stop feeding the host watchdog, as a frozen PC would, so that the card resets the PC that it guards."""

    model_config = ConfigDict(title="Test the reset wire")
    command: Literal["test_reset_wire"]


_DRIVER_COMMANDS: dict[str, type[Strict]] = {
    **{
        name: create_model(
            COMMANDS[name].__name__,
            __base__=(COMMANDS[name], _Store),
            __doc__=COMMANDS[name].__doc__,
        )
        for name in STORES
    },
    "clear_alarms": _ClearAlarms,
    "read_alarms": _ReadAlarms,
    "test_reset_wire": _TestResetWire,
}


def schemas(settings: Wdt03Settings) -> dict[str, Json]:
    """Return the schema of each command that is available with these settings, by name."""
    found = {
        name: without_keys(json_schema(model), ["address"])
        for name, model in (COMMANDS | _DRIVER_COMMANDS).items()
        if name not in _NOT_OFFERED
    }
    if settings.drives_alarm_output:
        del found["set_outputs"]
        found["set_output"]["properties"]["channel"]["minimum"] = ALARM_OUTPUT + 1
    return found


def plan(card: Card, settings: Wdt03Settings, command: Json) -> Plan:
    """Validate a command and return its preview, or raise CodecError."""
    name = command.get("command")
    if not isinstance(name, str) or name not in COMMANDS | _DRIVER_COMMANDS:
        raise CodecError(f"command: {one_of(schemas(settings))}")
    if name in _NOT_OFFERED:
        raise CodecError(f"command: {name} is not offered, because {_NOT_OFFERED[name]}")
    if "address" in command:
        raise CodecError("address: comes from the device's settings; leave it out")
    if name == "clear_alarms":
        validated(_DRIVER_COMMANDS[name], command)
        return Plan(card.encode("set_output", channel=ALARM_OUTPUT, on=False).payload, [command])
    if name in ("read_alarms", "test_reset_wire"):
        validated(_DRIVER_COMMANDS[name], command)
        if name == "read_alarms":
            return Plan(card.encode("read_status").payload, [command])
        return Plan(
            card.encode("read_watchdog").payload,
            [command],
            hazard="resets the guarded PC, without shutting it down",
        )
    if name in STORES:
        validated(_DRIVER_COMMANDS[name], command | {"address": card.address})
        hazard = "switches the outputs to these states for a moment" if command.get("outputs") else None
        return Plan(card.encode(name).payload, [command], hazard=hazard)

    model = validated(COMMANDS[name], command | {"address": card.address})
    encoded = card.encode(**model.model_dump(exclude={"address"}))
    sent = Dcon().decode(encoded.payload, "downlink", card.context).data
    del sent["address"]
    switches_alarm = name == "set_outputs" or (name == "set_output" and sent["channel"] == ALARM_OUTPUT)
    if switches_alarm and settings.drives_alarm_output:
        raise CodecError("output 0 shows this device's alarms; use clear_alarms, or set_output for 1 and 2")
    hazard = None
    if name == "set_watchdog" and sent["enabled"]:
        if sent["timeout_s"] < SHORTEST_WATCHDOG_S:
            raise CodecError(f"timeout_s: must be {SHORTEST_WATCHDOG_S} s or more, to be fed in time")
        hazard = "lets the card reset the PC if this service hangs or loses the line"
    return Plan(encoded.payload, [sent], encoded.warnings, hazard)
