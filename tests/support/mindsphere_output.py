"""Runs a MindSphere output without the service, with a fake host and items built by the test."""

from contextlib import contextmanager
from copy import deepcopy
from datetime import UTC, datetime, timedelta

import codec
from integrations.outputs.destination import Item
from tests.codec.examples.wdpro import ADDRESS
from tests.support.destinations import started

WDT = "Wdt00255CFFFEBABDDC"
FIXED_TIME = "2018-01-01T00:00:00Z"
T0 = datetime(2026, 3, 10, 8, tzinfo=UTC)


def device(device_id="meter-1", codec="modbus-tcp", driver="modbus", parent=None, **fields):
    """Return a device as the device route shows it, with only the fields that the output reads."""
    link = driver and {"name": "line", "driver": driver, "parent": parent}
    plain = {"id": device_id, "name": None, "tags": {}, "channels": [], "state": None}
    return plain | {"codec": codec, "link": link} | fields


TRANSMITTER = device(ADDRESS, "wdpro", "wdpro", "receiver")


def reading(**values):
    """Return the data of a Modbus reply. Each value may be a pair of a value and a unit."""
    pairs = {name: value if isinstance(value, tuple) else (value, None) for name, value in values.items()}
    named = {name: {"value": value, "unit": unit} for name, (value, unit) in pairs.items()}
    return {"function": "read_input_registers", "values": named}


class Host:
    """A fake host that keeps the items and the output's stored state in memory."""

    def __init__(self):
        self.items = []
        self.notes = {}

    def add(self, view, data, at=None, **fields):
        """Store an event and return its item. `data` may be a frame, and `at` is in seconds from T0."""
        number = len(self.items) + 1
        if isinstance(data, bytes):
            data = codec.decode(view["codec"], data, context={"channels": view["channels"]}).data
        time = T0 + timedelta(seconds=number if at is None else at)
        event = {
            "id": number,
            "revision": 1,
            "time": time.isoformat(),
            "codec": view["codec"],
            "data": data,
        }
        self.items.append(Item(event | {"simulated": False, "radio": None} | fields, view))
        return self.items[-1]

    def simultaneous(self, item):
        def moment(other):
            time = datetime.fromisoformat(other.event["time"])
            return other.device["id"], time.isoformat("T", "milliseconds")

        return [other.event for other in self.items if moment(other) == moment(item)]

    def recall(self, key):
        return deepcopy(self.notes.get(key))

    def remember(self, key, value):
        self.notes[key] = deepcopy(value)


def credentials(tenant):
    return {key: getattr(tenant, key) for key in ("tenant", "token_url", "client_id", "client_secret")}


@contextmanager
def output_to(tenant, host, **keys):
    with started("mindsphere", tenant.url, host, **credentials(tenant) | keys) as destination:
        yield destination


def untimed(records):
    """Return the records without their `_time`."""
    return [{key: value for key, value in record.items() if key != "_time"} for record in records]
