"""A real The Things Stack v3, in one process. It has its own MQTT server."""

import json
import secrets

from tests.support.ports import free_port, is_listening
from tests.support.real_servers.base import APP_KEY, GATEWAY_EUI, JOIN_EUI, RealServer
from tests.support.real_servers.daemon import path_from

#: The event types that the manual tells users to enable.
WEBHOOK_EVENTS = (
    "uplink_message",
    "join_accept",
    "downlink_queued",
    "downlink_sent",
    "downlink_ack",
    "downlink_nack",
    "downlink_failed",
)
_RADIO = {
    "frequency_plan_id": "EU_863_870_TTN",
    "lorawan_version": "MAC_V1_0_3",
    "lorawan_phy_version": "PHY_V1_0_3_REV_A",
}
_UNUSED_PARTS = ("interop", "gs.mqtt", "gs.mqtt-v2", "gs.basic-station", "gs.ttigw")
_UNUSED_LISTENERS = (
    *(f"{part}.listen" for part in _UNUSED_PARTS),
    *(f"{part}.listen-tls" for part in (*_UNUSED_PARTS, "http", "grpc", "as.mqtt")),
)


class RealThingsStack(RealServer):
    kind = "ttn"

    def __init__(self, folder):
        self._program = path_from("TTN_LW_STACK")
        self._frequency_plans = path_from("TTN_FREQUENCY_PLANS")
        super().__init__(folder)
        self.grpc_port, self.mqtt_port = free_port(), free_port()
        self.mqtt_url = f"mqtt://127.0.0.1:{self.mqtt_port}"
        #: The ID of each device, by its DevEUI.
        self.device_ids = {}

    def add_application(self, name):
        """Create an application, and return its ID."""
        self.call(
            "POST", "/api/v3/users/admin/applications", {"application": {"ids": {"application_id": name}}}
        )
        return name

    def add_key(self, *rights):
        """Return a new API key of the application, with rights such as "TRAFFIC_READ"."""
        body = {"name": "tests", "rights": [f"RIGHT_APPLICATION_{right}" for right in rights]}
        return self.call("POST", f"/api/v3/applications/{self.application_id}/api-keys", body)["key"]

    def add_gateway(self, eui):
        gateway = {
            "ids": {"gateway_id": f"gateway-{eui}", "eui": eui},
            "frequency_plan_ids": [_RADIO["frequency_plan_id"]],
            # The tests send far more downlinks than a radio may.
            "enforce_duty_cycle": False,
        }
        self.call("POST", "/api/v3/users/admin/gateways", {"gateway": gateway})

    def add_device(self, dev_eui, *, app_key=APP_KEY, name=None, tags=None, class_c=False):
        """Register a device that joins over the air. `name` is also its ID."""
        ids = self._register(dev_eui, name, tags)
        self._set("js", ids, {"root_keys.app_key.key": app_key})
        self._set("ns", ids, _RADIO | {"supports_join": True, "supports_class_c": class_c})
        self._set("as", ids, {})

    def add_abp_device(self, dev_eui, dev_addr, nwk_s_key, app_s_key):
        """Register a device with a fixed session, whose counter may start again."""
        ids = self._register(dev_eui, None, None)
        settings = {"mac_settings.resets_f_cnt": True, "mac_settings.rx1_delay": "RX_DELAY_1"}
        self._set_session(ids, dev_addr, nwk_s_key, app_s_key, settings)

    def add_multicast_group(self, name, dev_addr, nwk_s_key, app_s_key, members):
        """Create a class C group, and return its ID. It is a device, and the server knows no members."""
        ids = self._register(None, name, None)
        # The members got this data rate from the frequency plan when they joined.
        settings = {"multicast": True, "supports_class_c": True, "mac_settings.rx2_data_rate_index": 3}
        self._set_session(ids, dev_addr, nwk_s_key, app_s_key, settings)
        return name

    @property
    def gateway_id(self):
        """The gateway's ID, which a multicast downlink must name."""
        return f"gateway-{GATEWAY_EUI}"

    def delete_device(self, dev_eui):
        for part in ("as/", "ns/", "js/", ""):
            path = f"/api/v3/{part}applications/{self.application_id}/devices/{self.device_ids[dev_eui]}"
            self.call("DELETE", path)

    def set_webhook(self, url, token, encoding="json", *, webhook_id="fieldcodec"):
        fields = {"base_url": url, "format": encoding, "headers": {"Authorization": f"Bearer {token}"}}
        fields |= {event: {"path": ""} for event in WEBHOOK_EVENTS}
        ids = {"application_ids": {"application_id": self.application_id}, "webhook_id": webhook_id}
        body = {"webhook": {"ids": ids, **fields}, "field_mask": {"paths": list(fields)}}
        self.call("POST", f"/api/v3/as/webhooks/{self.application_id}", body)

    def queue(self, dev_eui):
        """Return the payloads that wait for the device, in base64."""
        path = f"/api/v3/as/applications/{self.application_id}/devices/{self.device_ids[dev_eui]}/down"
        return [item["frm_payload"] for item in self.call("GET", path).get("downlinks", [])]

    def _register(self, dev_eui, name, tags):
        ids = {"application_ids": {"application_id": self.application_id}}
        ids["device_id"] = name or f"sensor-{dev_eui}"
        if dev_eui:
            ids |= {"dev_eui": dev_eui, "join_eui": JOIN_EUI}
            self.device_ids[dev_eui] = ids["device_id"]
        device = {"ids": ids, "name": name or "", "attributes": tags or {}}
        self.call("POST", f"/api/v3/applications/{self.application_id}/devices", {"end_device": device})
        return ids

    def _set_session(self, ids, dev_addr, nwk_s_key, app_s_key, settings):
        session = {"session.dev_addr": dev_addr}
        network = {"supports_join": False, "session.keys.f_nwk_s_int_key.key": nwk_s_key}
        self._set("ns", ids, _RADIO | session | network | settings)
        self._set("as", ids, session | {"session.keys.app_s_key.key": app_s_key})

    def _set(self, part, ids, fields):
        """Set a device's fields, given by their dotted paths, in one of the stack's registries."""
        device = {"ids": ids}
        for path, value in fields.items():
            *parents, name = path.split(".")
            place = device
            for parent in parents:
                place = place.setdefault(parent, {})
            place[name] = value
        paths = [*fields, *(f"ids.{name}" for name in ("dev_eui", "join_eui") if name in ids)]
        body = {"end_device": device, "field_mask": {"paths": paths}}
        self.call(
            "PUT", f"/api/v3/{part}/applications/{self.application_id}/devices/{ids['device_id']}", body
        )

    def _launch(self):
        settings = dict.fromkeys(_UNUSED_LISTENERS, "") | {
            "skip-version-check": True,
            "telemetry.enable": False,
            "telemetry.entity-count-telemetry.enable": False,
            "frequency-plans.config-source": "directory",
            "frequency-plans.directory": self._frequency_plans,
            "as.webhooks.templates.directory": "",
            "as.webhooks.templates.url": "",
            "is.database-uri": f"{self.postgresql.url()}?sslmode=disable",
            "http.listen": f"127.0.0.1:{self.http_port}",
            "grpc.listen": f"127.0.0.1:{self.grpc_port}",
            "as.mqtt.listen": f"127.0.0.1:{self.mqtt_port}",
            "gs.udp.listeners": f"127.0.0.1:{self.udp_port}=",
            "gs.udp.rate-limiting.enable": False,
            "ns.default-mac-settings.desired-rx1-delay": 1,
            **{f"{name}redis.address": f"127.0.0.1:{self.redis_port}" for name in ("", "cache.", "events.")},
        }
        flags = [f"--{name}={value}" for name, value in settings.items()]
        database = [self._program, *flags, "is-db"]
        self._run(*database, "migrate")
        password = f"A1{secrets.token_hex()}"
        self._run(*database, "create-admin-user", "--email", "admin@example.com", "--password", password)
        output = self._run(*database, "create-user-api-key")
        self.api_key = json.JSONDecoder().raw_decode(output, output.index("{\n"))[0]["key"]
        self.server = self._start(
            "ttn-lw-stack",
            [self._program, *flags, "start", "is", "gs", "ns", "as", "js"],
            lambda: is_listening(self.mqtt_port) and self._answers("/api/v3/applications"),
        )
