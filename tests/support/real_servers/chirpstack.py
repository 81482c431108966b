"""A real ChirpStack v4, with its REST proxy, its gateway bridge and Mosquitto."""

import re
import secrets
from functools import cache

import grpc
from chirpstack_api import api

from tests.support.mosquitto import Mosquitto
from tests.support.ports import free_port, is_listening
from tests.support.real_servers.base import APP_KEY, JOIN_EUI, RealServer
from tests.support.real_servers.daemon import path_from
from tests.support.waiting import until

_CONFIGURATION = """
[postgresql]
dsn = "{self.postgresql_url}?sslmode=disable"
[redis]
servers = ["redis://127.0.0.1:{self.redis_port}/"]
[api]
bind = "127.0.0.1:{self.grpc_port}"
secret = "{secret}"
[network]
enabled_regions = ["eu868"]
[integration]
enabled = {self.integrations}
[integration.mqtt]
server = "tcp://127.0.0.1:{self.broker.port}/"
json = {json}
qos = 1

[[regions]]
id = "eu868"
common_name = "EU868"
[regions.gateway.backend]
enabled = "mqtt"
[regions.gateway.backend.mqtt]
topic_prefix = "eu868"
server = "tcp://127.0.0.1:{self.broker.port}"
[regions.network]
installation_margin = 10
rx1_delay = 1
rx2_frequency = 869525000
downlink_tx_power = -1
max_dr = 5
extra_channels = [{{frequency = 867100000, min_dr = 0, max_dr = 5}}]
{self.settings}
"""
_BRIDGE_CONFIGURATION = """
[backend.semtech_udp]
udp_bind = "127.0.0.1:{port}"
[integration.mqtt]
event_topic_template = "eu868/gateway/{{{{ .GatewayID }}}}/event/{{{{ .EventType }}}}"
state_topic_template = "eu868/gateway/{{{{ .GatewayID }}}}/state/{{{{ .StateType }}}}"
command_topic_template = "eu868/gateway/{{{{ .GatewayID }}}}/command/#"
[integration.mqtt.auth.generic]
servers = ["tcp://127.0.0.1:{broker_port}"]
"""


class RealChirpStack(RealServer):
    """`settings` is added to the configuration file, and `integrations` names the global ones."""

    kind = "chirpstack"

    def __init__(self, folder, *, mqtt_encoding="json", integrations=("mqtt",), settings=""):
        self._program = path_from("CHIRPSTACK")
        self._proxy_program = path_from("CHIRPSTACK_REST_API")
        self._bridge_program = path_from("CHIRPSTACK_GATEWAY_BRIDGE")
        super().__init__(folder)
        self.mqtt_encoding, self.integrations, self.settings = mqtt_encoding, list(integrations), settings
        self.grpc_port = free_port()
        self.grpc_url = f"http://127.0.0.1:{self.grpc_port}"
        self.profile = cache(self._add_profile)

    def restart(self):
        super().restart()
        self._wait_until_ready()

    def channel(self):
        """Open a gRPC channel. Its calls need `authorization` as their metadata."""
        return grpc.insecure_channel(f"127.0.0.1:{self.grpc_port}", [("grpc.enable_http_proxy", 0)])

    @property
    def authorization(self):
        return [("authorization", f"Bearer {self.api_key}")]

    def add_application(self, name):
        """Create an application, and return its ID."""
        application = {"name": name, "tenantId": self.tenant_id}
        return self.call("POST", "/api/applications", {"application": application})["id"]

    def add_gateway(self, eui):
        # ChirpStack 4.19 requires `downlink_priority`, which the REST proxy 4.17 does not know.
        gateway = api.Gateway(
            gateway_id=eui, name=eui, tenant_id=self.tenant_id, stats_interval=30, downlink_priority=1
        )
        with self.channel() as channel:
            api.GatewayServiceStub(channel).Create(
                api.CreateGatewayRequest(gateway=gateway), metadata=self.authorization, timeout=30
            )

    def add_device(self, dev_eui, *, app_key=APP_KEY, name=None, tags=None, class_c=False, **profile):
        """Register a device that joins over the air. `profile` has further fields of its device profile."""
        self._add_device(
            dev_eui, name, tags, self.profile(supportsOtaa=True, supportsClassC=class_c, **profile)
        )
        # ChirpStack keeps the AppKey of LoRaWAN 1.0 in the field that 1.1 calls NwkKey.
        self.call("POST", f"/api/devices/{dev_eui}/keys", {"deviceKeys": {"nwkKey": app_key}})

    def add_abp_device(self, dev_eui, dev_addr, nwk_s_key, app_s_key):
        """Register a device with a fixed session, whose counter may start again."""
        self._add_device(dev_eui, None, None, self.profile(abpRx1Delay=1, abpRx2Freq=869525000), True)
        keys = dict.fromkeys(("nwkSEncKey", "sNwkSIntKey", "fNwkSIntKey"), nwk_s_key)
        activation = {"devAddr": dev_addr, "appSKey": app_s_key, **keys}
        self.call("POST", f"/api/devices/{dev_eui}/activate", {"deviceActivation": activation})

    def add_multicast_group(self, name, dev_addr, nwk_s_key, app_s_key, members):
        """Create a class C group of registered devices, and return its ID."""
        group = {
            "name": name,
            "applicationId": self.application_id,
            "region": "EU868",
            "groupType": "CLASS_C",
            "frequency": 869525000,
            "mcAddr": dev_addr,
            "mcNwkSKey": nwk_s_key,
            "mcAppSKey": app_s_key,
        }
        group_id = self.call("POST", "/api/multicast-groups", {"multicastGroup": group})["id"]
        for dev_eui in members:
            self.call("POST", f"/api/multicast-groups/{group_id}/devices", {"devEui": dev_eui})
        return group_id

    def delete_device(self, dev_eui):
        self.call("DELETE", f"/api/devices/{dev_eui}")

    def set_webhook(self, url, token, encoding="json"):
        integration = {
            "eventEndpointUrl": url,
            "headers": {"Authorization": f"Bearer {token}"},
            "encoding": encoding.upper(),
        }
        path = f"/api/applications/{self.application_id}/integrations/http"
        self.call("POST", path, {"integration": integration})

    def queue(self, dev_eui):
        """Return the payloads that wait for the device, in base64."""
        return [item["data"] for item in self.call("GET", f"/api/devices/{dev_eui}/queue")["result"]]

    def _add_device(self, dev_eui, name, tags, profile_id, counter_may_restart=False):
        device = {
            "devEui": dev_eui,
            "joinEui": JOIN_EUI,
            "name": name or f"sensor-{dev_eui}",
            "applicationId": self.application_id,
            "deviceProfileId": profile_id,
            "tags": tags or {},
            "skipFcntCheck": counter_may_restart,
        }
        self.call("POST", "/api/devices", {"device": device})

    def _add_profile(self, **fields):
        profile = {
            "name": "simulated",
            "tenantId": self.tenant_id,
            "region": "EU868",
            "macVersion": "LORAWAN_1_0_3",
            "regParamsRevision": "A",
            "adrAlgorithmId": "default",
            "uplinkInterval": 3600,
            "deviceStatusReqInterval": 1,
            "classCTimeout": 10,
        }
        return self.call("POST", "/api/device-profiles", {"deviceProfile": profile | fields})["id"]

    def _launch(self):
        self.broker = Mosquitto(self.folder).start()
        self._stack.callback(self.broker.stop)
        self.mqtt_url = self.broker.url
        self.postgresql_url = self.postgresql.url()
        self.postgresql.run("CREATE EXTENSION pg_trgm")

        folder = self.folder / "configuration"
        folder.mkdir()
        json = str(self.mqtt_encoding == "json").lower()
        text = _CONFIGURATION.format(self=self, secret=secrets.token_hex(), json=json)
        (folder / "chirpstack.toml").write_text(text)
        command = [self._program, "--config", folder]
        self.server = self._start("chirpstack", command, lambda: is_listening(self.grpc_port))
        self.api_key = re.search(r"token: (\S+)", self._run(*command, "create-api-key", "--name", "tests"))[1]

        addresses = ["--bind", f"127.0.0.1:{self.http_port}", "--server", f"127.0.0.1:{self.grpc_port}"]
        command = [self._proxy_program, "--insecure", *addresses]
        self.proxy = self._start("rest-api", command, lambda: is_listening(self.http_port))

        path = self.folder / "bridge.toml"
        path.write_text(_BRIDGE_CONFIGURATION.format(port=self.udp_port, broker_port=self.broker.port))
        log = self.folder / "bridge.log"
        command = [self._bridge_program, "--config", path]
        self.bridge = self._start("bridge", command, lambda: "connected to mqtt broker" in log.read_text())

        self._starts = 0
        self._wait_until_ready()
        self.tenant_id = self.call("GET", "/api/tenants?limit=1")["result"][0]["id"]

    def _wait_until_ready(self):
        self._starts += 1
        until(lambda: self._answers("/api/tenants?limit=1"), what="the REST proxy to reach ChirpStack")
        subscription = re.compile(r"\t\S*eu868/gateway/\+/event/\+ \(QoS")
        until(lambda: len(subscription.findall(self.broker.log)) >= self._starts, what="its subscription")
