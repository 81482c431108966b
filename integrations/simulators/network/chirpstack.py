"""A simulated ChirpStack v4 with its REST proxy."""

import re
import secrets
import uuid
from functools import partial
from typing import Annotated

from pydantic import AwareDatetime, Field

from codec.base import Json
from integrations.simulators import eu868
from integrations.simulators.gd20w.sensor import Frame
from integrations.simulators.network import bodies
from integrations.simulators.network.bodies import Base64, Body, Decoded, parsed, to_base64, without_zeros
from integrations.simulators.network.grpc_api import GrpcApi
from integrations.simulators.network.http_api import HttpRequest
from integrations.simulators.network.records import ApiError, Device, Event, QueueItem, Route, Status
from integrations.simulators.network.server import SimulatedNetwork

_QUEUE_PATH = re.compile(r"/api/devices/([^/]+)/queue")
_NO_SUCH_DEVICE = (
    'insert or update on table "device_queue_item" '
    'violates foreign key constraint "device_queue_item_dev_eui_fkey"'
)


class _Command(Body):
    id: str = ""
    dev_eui: str = ""
    confirmed: bool = False
    f_port: Annotated[int, Field(ge=0, lt=2**32)] = 0
    data: Base64 = b""
    object: Decoded = None
    expires_at: Annotated[AwareDatetime, Field(strict=False)] | None = None


class _Enqueue(Body):
    queue_item: _Command
    flush_queue: bool = False


class SimulatedChirpStack(SimulatedNetwork):
    kind = "chirpstack"
    application_id = "d41b7e26-93c5-4f8a-b0d2-6a1e5c7f3948"
    command_topics = ("application/+/device/+/command/down",)
    #: host:port, after `listen_grpc`.
    grpc_address: str | None = None

    def listen_grpc(self, port: int = 0, host: str = "127.0.0.1") -> str:
        api = GrpcApi(
            host,
            port,
            enqueue=self._grpc_enqueue,
            flush=lambda key, body: self._flush(key, body.get("devEui", "")),
            get=lambda key, body: self._list(key, body.get("devEui", "")),
        )
        self._listeners.callback(api.close)
        self.grpc_address = api.address
        return api.address

    def _answer_http(self, request: HttpRequest) -> Json:
        key = request.headers.get("Grpc-Metadata-Authorization") or request.headers.get("Authorization")
        if path := _QUEUE_PATH.fullmatch(request.path):
            if request.method == "POST":
                return self._api_enqueue("http", key, path[1], request.body)
            if request.method == "GET":
                return self._list(key, path[1])
            if request.method == "DELETE":
                return self._flush(key, path[1])
        raise ApiError(Status.NOT_FOUND, "Not Found")

    def _grpc_enqueue(self, key: str | None, body: Json) -> Json:
        return self._api_enqueue("grpc", key, body.get("queueItem", {}).get("devEui", ""), body)

    def _api_enqueue(self, route: Route, key: str | None, dev_eui: str, content: bytes | Json) -> Json:
        with self._enqueue_request(route, dev_eui, content) as body:
            self._authorize(key)
            device, request = self._device(dev_eui, _NO_SUCH_DEVICE), parsed(_Enqueue, body)
            item = _item(request.queue_item, str(uuid.uuid4()))  # Only MQTT uses a supplied ID.
            if request.flush_queue:
                device.queue = [queued for queued in device.queue if queued.pending]
            device.queue.append(item)
        return {"id": item.ids[0]}

    def _handle_command(self, topic: str, content: bytes) -> None:
        _, application_id, _, dev_eui, *_ = topic.split("/")
        with self._enqueue_request("mqtt", dev_eui, content) as body:
            command = parsed(_Command, body)
            if command.dev_eui != dev_eui:
                raise ApiError(Status.INVALID_ARGUMENT, "devEui differs from the topic's")
            if application_id != self.application_id:
                raise ApiError(Status.NOT_FOUND, "the device is not in the topic's application")
            try:
                item_id = uuid.UUID(command.id) if command.id else uuid.uuid4()
            except ValueError:
                raise ApiError(Status.INVALID_ARGUMENT, "id: must be a UUID") from None
            device = self._device(dev_eui)
            if any(queued.ids == [str(item_id)] for queued in device.queue):
                raise ApiError(Status.INVALID_ARGUMENT, "id: is in the queue already")
            device.queue.append(_item(command, str(item_id)))

    def _flush(self, key: str | None, dev_eui: str) -> Json:
        with self._lock:
            self._authorize(key)
            self._device(dev_eui).queue.clear()
        return {}

    def _list(self, key: str | None, dev_eui: str) -> Json:
        with self._lock:
            self._authorize(key)
            device = self._device(dev_eui)
            result = [
                {
                    "id": item.ids[0],
                    "devEui": device.dev_eui,
                    "confirmed": item.confirmed,
                    "fPort": item.f_port,
                    "data": to_base64(item.payload),
                    "isPending": item.pending,
                    "fCntDown": item.f_cnt,
                    "expiresAt": item.expires_at and item.expires_at.isoformat(),
                }
                for item in device.queue
            ]
        return {"totalCount": len(result), "result": result}

    def _device(self, dev_eui: str, database_error: str | None = None) -> Device:
        if not re.fullmatch("[0-9a-fA-F]{16}", dev_eui):
            raise ApiError(Status.INVALID_ARGUMENT, "devEui: must be 16 hex digits")
        for device in self.devices:
            if device.dev_eui == dev_eui.lower():
                return device
        if database_error:
            raise ApiError(Status.INTERNAL, database_error)
        raise ApiError(Status.NOT_FOUND, f"no device has the DevEUI {dev_eui}")

    def _report_join(self, device: Device) -> None:
        fields = {"deduplicationId": str(uuid.uuid4()), "devAddr": device.dev_addr, "regionConfigId": "eu868"}
        self._event("join", device, fields)

    def _report_uplink(
        self, device: Device, frame: Frame, answered: QueueItem | None, acknowledged: bool
    ) -> None:
        frame_id = {"deduplicationId": str(uuid.uuid4())}
        time = self.clock.stamp().isoformat()
        reception = {
            "gatewayId": bodies.GATEWAY_EUI,
            "uplinkId": secrets.randbits(16),
            "gwTime": time,
            "nsTime": time,
            "rssi": bodies.RSSI,
            "snr": bodies.SNR,
            "channel": self._radio_channel(device),
            "context": to_base64(secrets.token_bytes(4)),
            "crcStatus": "CRC_OK",
        }
        fields = {
            "time": time,
            "devAddr": device.dev_addr,
            "adr": False,
            "dr": device.data_rate,
            "fCnt": device.f_cnt_up,
            "fPort": frame.f_port,
            "confirmed": frame.confirmed,
            "data": to_base64(frame.payload),
            "rxInfo": [without_zeros(reception) | {"location": {}}],
            "txInfo": self._tx_info(device),
            "regionConfigId": "eu868",
        }
        self._event("up", device, frame_id | fields)
        if answered:
            ack = {"queueItemId": answered.ids[0], "acknowledged": acknowledged, "fCntDown": answered.f_cnt}
            self._event("ack", device, frame_id | ack)

    def _report_sent(self, device: Device, item: QueueItem) -> None:
        tx_info = self._tx_info(device, polarizationInversion=True)
        context = to_base64(secrets.token_bytes(4))
        fields = {
            "downlinkId": secrets.randbits(32),
            "queueItemId": item.ids[0],
            "fCntDown": item.f_cnt,
            "gatewayId": bodies.GATEWAY_EUI,
            "txInfo": tx_info | {"power": 16, "timing": {"delay": {"delay": "1s"}}, "context": context},
        }
        self._event("txack", device, fields)

    def _discard_if_unsendable(self, device: Device, item: QueueItem) -> bool:
        log = partial(self._log_event, device, queue_item_id=item.ids[0])
        if item.expires_at and item.expires_at < self.clock.stamp():
            log("EXPIRED", "it has expired")
        elif len(item.payload) > device.max_payload_bytes:
            sizes = {"item_size": str(len(item.payload)), "max_payload_size": str(device.max_payload_bytes)}
            log("DOWNLINK_PAYLOAD_SIZE", "it exceeds the max. payload size", **sizes)
        else:
            return False
        return True

    def _log_event(self, device: Device, code: str, cause: str, **context: str) -> None:
        description = f"Device queue-item discarded because {cause}"
        fields = {"level": "ERROR", "code": code, "description": description, "context": context}
        self._event("log", device, fields)

    def _tx_info(self, device: Device, **more: bool) -> Json:
        lora = {"bandwidth": eu868.BANDWIDTH_HZ, "spreadingFactor": device.spreading_factor}
        return {
            "frequency": eu868.FREQUENCIES_HZ[self._radio_channel(device)],
            "modulation": {"lora": lora | {"codeRate": "CR_4_5"} | more},
        }

    def _event(self, name: str, device: Device, fields: Json) -> None:
        device_info = {
            "tenantId": "8f3a1c52-6b7d-4e09-9a41-2c5d7e8f9b10",
            "tenantName": "Simulation",
            "applicationId": self.application_id,
            "applicationName": "simulated-sensors",
            "deviceProfileId": "5c9e2a74-1f38-4b6d-8e57-a3b4c6d8e0f2",
            "deviceProfileName": "gd-20-w",
            "deviceName": device.name,
            "devEui": device.dev_eui,
            "deviceClassEnabled": "CLASS_A",
            "tags": dict(device.tags),
        }
        topic = f"application/{self.application_id}/device/{device.dev_eui}/event/{name}"
        body = {"time": self.clock.stamp().isoformat(), "deviceInfo": device_info} | fields
        self._emit(Event(name, topic, body), query={"event": name})


def _item(command: _Command, item_id: str) -> QueueItem:
    if command.f_port == 0:
        raise ApiError(Status.INVALID_ARGUMENT, "fPort: must not be 0")
    # ChirpStack truncates the port to 8 bits instead of refusing it.
    return QueueItem(command.data, command.f_port & 0xFF, command.confirmed, [item_id], command.expires_at)
