"""A simulated server of The Things Stack v3."""

import re
import secrets
import uuid
from typing import Annotated, Literal

from pydantic import Field

from codec.base import Json
from codec.lorawan.airtime import airtime_ms
from integrations.simulators import eu868
from integrations.simulators.gd20w.sensor import Frame
from integrations.simulators.network import bodies
from integrations.simulators.network.bodies import Base64, Body, Decoded, parsed, to_base64, without_zeros
from integrations.simulators.network.http_api import HttpRequest
from integrations.simulators.network.records import ApiError, Device, Event, QueueItem, Route, Status
from integrations.simulators.network.server import SimulatedNetwork

_DEFAULT_ATTEMPTS = 8
#: A packet that is too long for the first window goes in the second, which has data rate 3 in TTN's plan.
_RX2_PAYLOAD_BYTES = eu868.MAX_PAYLOAD_BYTES[3]
_DOWN_PATH = re.compile(
    r"/api/v3/as/applications/(?P<application>[^/]+)(?P<webhook>/webhooks/[^/]+)?"
    r"/devices/(?P<device>[^/]+)/down(?:/(?P<verb>push|replace))?"
)
_TOPICS = {"join_accept": "join", "uplink_message": "up"}
_ULID_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"


class _Retry(Body):
    attempt: Annotated[int, Field(ge=0)] = 0
    max_attempts: Annotated[int, Field(ge=1, le=32)] | None = None


class _Downlink(Body):
    f_port: Annotated[int, Field(ge=0, le=223)] = 0
    frm_payload: Base64
    decoded_payload: Decoded = None
    confirmed: bool = False
    priority: Literal["LOWEST", "LOW", "BELOW_NORMAL", "NORMAL", "ABOVE_NORMAL", "HIGH", "HIGHEST"] = "LOWEST"
    correlation_ids: list[Annotated[str, Field(max_length=100)]] = Field(default_factory=list)
    #: The server counts the first attempt as 1 only if this is absent.
    confirmed_retry: _Retry = Field(default_factory=lambda: _Retry(attempt=1))


class _Push(Body):
    downlinks: list[_Downlink] = Field(default_factory=list)


class SimulatedTtn(SimulatedNetwork):
    kind = "ttn"
    application_id = "simulated-sensors"
    command_topics = ("v3/+/devices/+/down/push", "v3/+/devices/+/down/replace")
    qos_levels = (0,)
    #: None simulates the open-source edition, whose topics have no tenant.
    tenant: str | None = "ttn"

    @property
    def mqtt_username(self) -> str:
        return f"{self.application_id}@{self.tenant}" if self.tenant else self.application_id

    def _answer_http(self, request: HttpRequest) -> Json | None:
        path = _DOWN_PATH.fullmatch(request.path)
        key = request.headers.get("Authorization")
        if path and path["verb"] and request.method == "POST":
            with self._enqueue_request("http", path["device"], request.body) as body:
                self._authorize(key)
                self._push(self._device("http", path["application"], path["device"]), path["verb"], body)
            return None if path["webhook"] else {}
        if path and not path["verb"] and not path["webhook"] and request.method == "GET":
            with self._lock:
                self._authorize(key)
                device = self._device("http", path["application"], path["device"])
                waiting = [_downlink(device, item) for item in device.queue if not item.pending]
            return {"downlinks": without_zeros(waiting)} if waiting else {}
        raise ApiError(Status.NOT_FOUND, "Not Found")

    def _handle_command(self, topic: str, content: bytes) -> None:
        _, username, _, device_id, _, verb = topic.split("/")
        with self._enqueue_request("mqtt", device_id, content) as body:
            self._push(self._device("mqtt", username, device_id), verb, body)

    def _device(self, route: Route, application: str, device_id: str) -> Device:
        if application != (self.mqtt_username if route == "mqtt" else self.application_id):
            raise ApiError(Status.PERMISSION_DENIED, f"no rights for application `{application}`")
        for device in self.devices:
            if device.name == device_id:
                return device
        raise ApiError(Status.NOT_FOUND, f"device_not_found: there is no device `{device_id}`")

    def _push(self, device: Device, verb: str, body: object) -> None:
        downlinks = parsed(_Push, body).downlinks
        items = [
            QueueItem(
                downlink.frm_payload,
                downlink.f_port,
                downlink.confirmed,
                sorted({self._correlation_id("as:downlink"), *downlink.correlation_ids}),
                priority=None if downlink.priority == "LOWEST" else downlink.priority,
                attempt=downlink.confirmed_retry.attempt,
                max_attempts=downlink.confirmed_retry.max_attempts,
            )
            for downlink in downlinks
        ]
        if not device.dev_addr:
            self._refuse(device, items, Status.FAILED_PRECONDITION, "no_device_session", "it has not joined")
        if not all(item.f_port for item in items):
            self._refuse(device, items, Status.INVALID_ARGUMENT, "no_f_port", "f_port is missing")
        if verb == "replace":
            device.queue = [item for item in device.queue if item.pending]
        for item in items:
            device.queue.append(item)
            fields = _downlink(device, item) | {"session_key_id": None}
            self._event("downlink_queued", device, item.ids, fields)

    def _refuse(self, device: Device, items: list[QueueItem], status: Status, name: str, text: str) -> None:
        """Refuse a request. The server also reports each of its packets as failed."""
        error = {"namespace": "pkg/applicationserver", "name": name, "message_format": text}
        for item in items:
            self._failed(device, item, error | {"code": status.value[0]})
        raise ApiError(status, f"{name}: {text}")

    def _report_join(self, device: Device) -> None:
        device.f_cnt_down = 1
        fields = {"session_key_id": device.session_key_id, "received_at": self._time()}
        self._event("join_accept", device, [self._correlation_id("gs:uplink")], fields)

    def _report_uplink(
        self, device: Device, frame: Frame, answered: QueueItem | None, acknowledged: bool
    ) -> None:
        frame_id = self._correlation_id("gs:uplink")
        if answered and acknowledged:
            self._event("downlink_ack", device, [*answered.ids, frame_id], _downlink(device, answered))
        elif answered:
            self._nack(device, answered, frame_id)
        time = self._time()
        gateway_clock = {"time": time, "timestamp": round(self.clock.seconds * 1e6 + 1) % 2**32}
        reception = gateway_clock | {
            "gateway_ids": {"gateway_id": "simulated-gateway", "eui": bodies.GATEWAY_EUI.upper()},
            "rssi": bodies.RSSI,
            "channel_rssi": bodies.RSSI,
            "snr": bodies.SNR,
            "uplink_token": to_base64(secrets.token_bytes(16)),
            "channel_index": self._radio_channel(device),
            "received_at": time,
        }
        lora = {"bandwidth": eu868.BANDWIDTH_HZ, "spreading_factor": device.spreading_factor}
        airtime_s = airtime_ms(len(frame.payload), device.spreading_factor, direction="uplink") / 1000
        fields = {
            "session_key_id": device.session_key_id,
            "f_port": frame.f_port,
            "f_cnt": device.f_cnt_up,
            "frm_payload": to_base64(frame.payload),
            "rx_metadata": [reception],
            "settings": {
                "data_rate": {"lora": lora | {"coding_rate": "4/5"}},
                "frequency": str(eu868.FREQUENCIES_HZ[self._radio_channel(device)]),
                **gateway_clock,
            },
            "received_at": time,
            "confirmed": frame.confirmed,
            "consumed_airtime": f"{airtime_s:.6f}s",
            "network_ids": {"net_id": "000013", "tenant_id": self.tenant},
            "attributes": device.tags,
        }
        self._event("uplink_message", device, [frame_id], fields)

    def _nack(self, device: Device, item: QueueItem, frame_id: str) -> None:
        limit = item.max_attempts or _DEFAULT_ATTEMPTS
        item.attempt += 1
        if item.attempt <= limit:
            device.queue.insert(0, item)
        else:
            error = {"name": "max_retries_reached", "message_format": "no attempt was acknowledged"}
            error |= {"namespace": "pkg/applicationserver"}
            self._failed(device, item, error | {"attributes": {"max_retries": str(limit)}, "code": 10})
        self._event("downlink_nack", device, [*item.ids, frame_id], _downlink(device, item))

    def _report_sent(self, device: Device, item: QueueItem) -> None:
        self._event("downlink_sent", device, item.ids, _downlink(device, item) | {"confirmed_retry": None})

    def _discard_if_unsendable(self, device: Device, item: QueueItem) -> bool:
        limit = max(device.max_payload_bytes, _RX2_PAYLOAD_BYTES)
        if len(item.payload) <= limit:
            return False
        error = {
            "namespace": "pkg/networkserver",
            "name": "application_downlink_too_long",
            "message_format": "application downlink payload length `{length}` exceeds maximum '{max}'",
            "attributes": {"length": len(item.payload), "max": str(limit)},
            "code": 3,
        }
        self._failed(device, item, error)
        return True

    def _failed(self, device: Device, item: QueueItem, error: Json) -> None:
        fields = {"downlink": _downlink(device, item), "error": error | {"correlation_id": uuid.uuid4().hex}}
        self._event("downlink_failed", device, item.ids, fields)

    def _time(self) -> str:
        return self.clock.stamp().strftime("%Y-%m-%dT%H:%M:%S.%f000Z")

    def _correlation_id(self, prefix: str) -> str:
        ulid = int(self.clock.stamp().timestamp() * 1000) << 80 | secrets.randbits(80)
        return f"{prefix}:" + "".join(_ULID_DIGITS[ulid >> shift & 31] for shift in range(125, -1, -5))

    def _event(self, name: str, device: Device, correlation_ids: list[str], fields: Json) -> None:
        body = {
            "end_device_ids": {
                "device_id": device.name,
                "application_ids": {"application_id": self.application_id},
                "dev_eui": device.dev_eui.upper(),
                "join_eui": "70B3D5E75E000000",
                "dev_addr": name != "downlink_queued" and device.dev_addr.upper(),
            },
            "correlation_ids": sorted(correlation_ids),
            "received_at": self._time(),
            name: fields,
        }
        suffix = _TOPICS.get(name) or name.replace("downlink_", "down/")
        self._emit(
            Event(name, f"v3/{self.mqtt_username}/devices/{device.name}/{suffix}", without_zeros(body))
        )


def _downlink(device: Device, item: QueueItem) -> Json:
    return {
        "session_key_id": device.session_key_id,
        "f_port": item.f_port,
        "f_cnt": item.f_cnt,
        "frm_payload": to_base64(item.payload),
        "confirmed": item.confirmed,
        "priority": item.priority,
        "correlation_ids": item.ids,
        "confirmed_retry": item.confirmed and {"attempt": item.attempt, "max_attempts": item.max_attempts},
    }
