"""The manual's example sensor, sending through a network server's webhook."""

import struct
from datetime import UTC, datetime, timedelta

from tests.codec.gd20w_frames import UPLINKS
from tests.support import bodies

IDENTIFICATION, RANGES, DATA = UPLINKS["3.7.1"], UPLINKS["3.9.1"], UPLINKS["3.2.1"]
#: What the manual's formula gives for DATA with IDENTIFICATION and RANGES.
SCALED = [(2.6304, "bar"), (120020, "Pa"), (69.44, "kPa")]
_FIRST_COUNT = 100_000


def at(minute):
    return bodies.T0 + timedelta(minutes=minute)


def stamp(minute):
    return at(minute).isoformat().replace("+00:00", "Z")


def ranges_with(low, high):
    """Return the RANGES frame with another range on channel 0."""
    return "0900" + struct.pack(">ff", low, high).hex() + RANGES[20:]


def values(event):
    return [(reading["value"], reading["unit"]) for reading in event["data"]["readings"]]


class Sensor:
    """A sensor that by default sends each frame a minute after the last. Its counter follows the minute."""

    def __init__(self, api, dev_eui=bodies.EUI, server="chirpstack"):
        self.api = api
        self.id = dev_eui
        self.server = server
        self.minute = 0

    def send(self, frame, *, codec=None, **fields):
        return getattr(self.api, self.server)(self.body(frame, **fields), codec=codec)

    def body(self, frame, *, minute=None, f_cnt=None, **fields):
        time = self._time(minute)
        f_cnt = _FIRST_COUNT + int((time - bodies.T0) / timedelta(minutes=1)) if f_cnt is None else f_cnt
        build = getattr(bodies, f"{self.server}_up")
        return build(frame, dev_eui=self.id, f_cnt=f_cnt, time=time, **fields)

    def join(self, minute=None, dev_addr=None):
        body = getattr(bodies, f"{self.server}_join")(
            dev_eui=self.id, time=self._time(minute), dev_addr=dev_addr
        )
        return self.api.ttn(body) if self.server == "ttn" else self.api.chirpstack(body, "join")

    def introduce(self):
        self.join()
        self.send(IDENTIFICATION)
        self.send(RANGES)
        return self

    def put(self, **settings):
        return self.api.put(f"/v1/devices/{self.id}", settings)

    def command(self, *commands, status=202, headers=(), **options):
        """Send commands, and return the new ledger entries or the problem document."""
        body = {"commands": commands, **options}
        reply = self.api.post(f"/v1/devices/{self.id}/downlinks", body, status=status, headers=headers)
        return reply.get("downlinks", reply)

    def downlinks(self):
        return self.api.get(f"/v1/devices/{self.id}/downlinks?limit=1000")["downlinks"]

    def states(self):
        return [entry["state"] for entry in self.downlinks()]

    def mark_sent(self, entry):
        return self.api.post(f"/v1/devices/{self.id}/downlinks/{entry['id']}/mark-sent")

    def answer(self, entry, status="20", reply=""):
        """Mark a ledger entry as sent, and answer it with a status frame (section 3.6 of the manual)."""
        self.mark_sent(entry)
        return self.send(f"06{entry['transaction_id']:02x}{status}{reply}")

    def now(self, hours_ago=0):
        """Set the sensor's clock to ten minutes before the present, less `hours_ago`."""
        self.minute = (datetime.now(UTC) - bodies.T0).total_seconds() // 60 - 10 - 60 * hours_ago
        return self

    def apply(self, *commands, **options):
        for entry in self.command(*commands, **options):
            self.answer(entry)
        return entry

    def conditions(self, **query):
        return self.api.get("/v1/conditions", params={"device": self.id} | query)["conditions"]

    def active(self):
        """Return the kinds of the sensor's active conditions."""
        return sorted(condition["kind"] for condition in self.conditions(active="true"))

    def device(self):
        return self.api.device(self.id)

    def state(self):
        return self.device()["state"]

    def readings(self):
        """Return the value and the quality of each latest reading, by name."""
        readings = self.api.get(f"/v1/devices/{self.id}/readings")["readings"]
        return {reading["name"]: (reading["value"], reading["quality"]) for reading in readings}

    def messages(self):
        """Return the messages of the sensor's active conditions."""
        return [condition["message"] for condition in self.conditions(active="true")]

    def events(self):
        return self.api.events(self.id)

    def channel_0(self):
        """Return channel 0's value and the revision of each data event."""
        data = [event for event in self.events() if event["data"] and event["data"]["type"] == "data"]
        return [(event["data"]["readings"][0]["value"], event["revision"]) for event in data]

    def _time(self, minute):
        minute = self.minute + 1 if minute is None else minute
        self.minute = max(self.minute, minute)
        return at(minute)
