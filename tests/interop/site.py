"""A real network server between the simulated gateway and a running `fieldcodec serve`."""

import json
from typing import NamedTuple

from integrations.simulators.gateway import EndDevice, RadioSensor, Session
from integrations.simulators.gd20w import SimulatedGd20w
from tests.support.real_servers import APP_KEY, JOIN_EUI
from tests.support.sensor import Sensor
from tests.support.waiting import until

DEV_EUI = "020000000000a001"
SESSION = ("00000102", "01" * 16, "02" * 16)
LOW_ALARM = {"command": "set_process_alarms", "channel": 0, "low_threshold": {"value": 5.4}}


class Setup(NamedTuple):
    """How fieldcodec and a server are connected."""

    kind: str
    #: "webhook" or "mqtt"
    uplinks: str = "webhook"
    encoding: str = "json"
    #: A value of the key `downlinks`, or "webhook" for the address of TTN's webhook.
    downlinks: str = "rest"

    def __str__(self):
        return "-".join(self)


SERVERS = [Setup("chirpstack"), Setup("ttn")]
#: Together these have each way for uplinks, and each route for downlinks.
SETUPS = [
    *SERVERS,
    Setup("chirpstack", "webhook", "protobuf", "grpc"),
    Setup("chirpstack", "mqtt", "json", "mqtt"),
    Setup("chirpstack", "mqtt", "protobuf", "mqtt"),
    Setup("ttn", "mqtt", "json", "mqtt"),
    Setup("ttn", downlinks="webhook"),
]


class Site:
    """The three parts, connected as docs/lorawan/network-servers.md says."""

    def __init__(self, setup, server, gateway, process):
        self.setup, self.server, self.gateway, self.process = setup, server, gateway, process

    def start(self, query="", **keys):
        """Start the service. `keys` change its `[[network_servers]]` table, and `query` its webhook's URL."""
        keys = self._table() | keys
        table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value)
        self.api = self.process.start(config=f"[[network_servers]]\n{table}")
        #: The device as the service's API shows it.
        self.view = Sensor(self.api, DEV_EUI)
        if self.setup.uplinks == "webhook":
            url = f"{self.api.url}/v1/webhooks/{self.setup.kind}{query}"
            self.server.set_webhook(url, self.api.new_token("ingest"), self.setup.encoding)
        else:
            self.wait_for_subscription()
        return self

    def wait_for_subscription(self):
        until(lambda: self.api.get("/v1/network-servers")["network_servers"][0]["mqtt"]["connected"])

    def device(self, dev_eui=DEV_EUI, **options):
        """Return a device behind the gateway. It keeps its data rate."""
        return EndDevice(self.gateway, dev_eui, join_eui=JOIN_EUI, app_key=APP_KEY, adr=False, **options)

    def abp_device(self):
        """Register and return a device that needs no join."""
        self.server.add_abp_device(DEV_EUI, *SESSION)
        device = self.device()
        device.activate(Session(*SESSION))
        return device

    def raw_device(self):
        """Return a device that needs no join, when the service has heard it."""
        device = self.abp_device()
        device.send(b"\x01", 7)
        self.frames(1)
        return device

    def joined_sensor(self, *, class_c=False, tags=None, **options):
        """Register a GD-20-W, and return it when the service has the three frames that follow its join."""
        self.server.add_device(DEV_EUI, name="bay-1", tags=tags, class_c=class_c)
        radio = RadioSensor(SimulatedGd20w(), self.device(class_c=class_c, **options))
        until(radio.join, what="a join accept")
        self.frames(3)
        return radio

    def frames(self, count):
        """Wait until the service has at least this many events of the device, and return them all."""
        until(lambda: self.api.request("GET", f"/v1/devices/{DEV_EUI}").ok, what="the device")
        try:
            return until(
                lambda: len(events := self.view.events()) >= count and events, what=f"{count} events"
            )
        except AssertionError as error:
            error.add_note(f"The counters are {[event['fCnt'] for event in self.view.events()]}")
            raise

    def entry_in(self, state, entry):
        """Wait until a downlink is in this state, and return its entry."""
        path = f"/v1/devices/{DEV_EUI}/downlinks/{entry['id']}"
        try:
            return until(lambda: (found := self.api.get(path))["state"] == state and found, what=state)
        except AssertionError as error:
            error.add_note(str(self.api.get(path)["history"]))
            raise

    def enqueue(self, command, **options):
        """Send a command, and return its entry when the server's queue has the packet."""
        (entry,) = self.view.command(command, **options)
        until(lambda: entry["base64"] in self.server.queue(DEV_EUI), what="the server to queue it")
        return self.entry_in("queued", entry)

    def _table(self):
        setup, server = self.setup, self.server
        table = {
            "name": "real",
            "kind": setup.kind,
            "codec": "gd20w",
            "application_id": server.application_id,
        }
        if setup.kind == "ttn":
            rights = ["TRAFFIC_DOWN_WRITE", *(["TRAFFIC_READ"] if setup.uplinks == "mqtt" else [])]
            table["api_key"] = server.add_key(*rights)
        elif setup.downlinks != "mqtt":
            table["api_key"] = server.api_key
        if setup.downlinks == "webhook":
            return table | {"api_url": server.api_url, "webhook_id": "fieldcodec"}
        key = {"rest": "api_url", "grpc": "grpc_url", "mqtt": "mqtt_url"}[setup.downlinks]
        return table | {key: getattr(server, key)}
