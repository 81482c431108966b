"""A MindSphere output without the service: its host, and the items that it is given."""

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


def device(device_id="meter-1", codec="modbus-tcp", driver="modbus", parent=None, **shown):
    link = driver and {"name": "line", "driver": driver, "parent": parent}
    plain = {"id": device_id, "name": None, "tags": {}, "channels": [], "state": None}
    return plain | {"codec": codec, "link": link} | shown


TRANSMITTER = device(ADDRESS, "wdpro", "wdpro", "receiver")


def reading(**values):
    """A Modbus reply's data. A value may be given with its unit."""
    pairs = {name: one if isinstance(one, tuple) else (one, None) for name, one in values.items()}
    named = {name: {"value": value, "unit": unit} for name, (value, unit) in pairs.items()}
    return {"function": "read_input_registers", "values": named}


class Host:
    def __init__(self):
        self.items = []
        self.notes = {}

    def add(self, shown, data, at=None, **fields):
        """`data` may be a frame, and `at` is in seconds from T0."""
        number = len(self.items) + 1
        if isinstance(data, bytes):
            data = codec.decode(shown["codec"], data, context={"channels": shown["channels"]}).data
        time = T0 + timedelta(seconds=number if at is None else at)
        event = {"id": number, "revision": 1, "time": time.isoformat(), "codec": shown["codec"], "data": data}
        self.items.append(Item(event | {"simulated": False, "radio": None} | fields, shown))
        return self.items[-1]

    def simultaneous(self, item):
        def moment(one):
            return one.device["id"], datetime.fromisoformat(one.event["time"]).isoformat("T", "milliseconds")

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
    return [{key: value for key, value in record.items() if key != "_time"} for record in records]
