"""Reads the messages of The Things Stack v3."""

from typing import Annotated, Any

from pydantic import Field

from integrations import strict_json
from integrations.network.events import (
    DownlinkReport,
    Heard,
    Ignored,
    Join,
    MalformedEvent,
    NetworkEvent,
    Product,
    Radio,
    Sender,
    UnsupportedEncoding,
    Uplink,
)
from integrations.network.fields import (
    ESSENTIAL,
    Counter,
    DevAddr,
    Entries,
    Eui,
    Hertz,
    KeyPresent,
    Model,
    Payload,
    Port,
    SpreadingFactor,
    Tags,
    Text,
    Time,
    json_object,
    network_ids,
    quoted,
)
from integrations.network.radio import Reception, describe_radio
from integrations.network.ttn.reports import OUTCOMES, Report

_IGNORED = {
    "uplink_normalized": "repeat an uplink_message",
    "location_solved": "carry no frame",
    "service_data": "carry no frame",
    "downlink_queue_invalidated": "are about payloads that the application encrypts itself",
}
# Correlation IDs that belong to one frame, best first. Others, such as gs:conn:, are shared by many.
_MESSAGE_ID_PREFIXES = ("gs:uplink:", "pba:uplink:", "ns:uplink:", "as:up:")
_NO_EUI = "0" * 16

Identifier = Annotated[str, Field(max_length=36, pattern=r"^[a-z0-9]+(-[a-z0-9]+)*$")]


class ApplicationIds(Model):
    application_id: Identifier | None = None


class DeviceIds(Model):
    # Ignoring an invalid EUI would store the frame under a second device.
    dev_eui: Annotated[Eui, ESSENTIAL] = _NO_EUI
    device_id: Identifier | None = None
    application_ids: ApplicationIds | None = None
    join_eui: Eui | None = None
    dev_addr: DevAddr | None = None

    def sender(self, attributes: dict[str, str] | None, product: Product | None = None) -> Sender:
        dev_eui = None if self.dev_eui == _NO_EUI else self.dev_eui
        application_id = self.application_ids.application_id if self.application_ids else None
        if not dev_eui and not (application_id and self.device_id):
            raise MalformedEvent(
                "end_device_ids: needs a dev_eui, or a valid device_id and application_ids.application_id"
            )
        return Sender(
            "ttn",
            dev_eui,
            application_id,
            self.device_id,
            name=self.device_id,
            tags=attributes,
            product=product,
        )


class GatewayIds(Model):
    gateway_id: Text | None = None
    eui: Eui | None = None


class PacketBroker(Model):
    forwarder_gateway_id: Text | None = None
    forwarder_gateway_eui: Eui | None = None


class RxMetadata(Reception):
    gateway_ids: GatewayIds | None = None
    packet_broker: PacketBroker | None = None

    @property
    def gateway(self) -> str | None:
        # All roamed traffic shares the gateway ID "packetbroker".
        if roamed := self.packet_broker:
            return roamed.forwarder_gateway_id or roamed.forwarder_gateway_eui
        return (self.gateway_ids.gateway_id or self.gateway_ids.eui) if self.gateway_ids else None


class Lora(Model):
    bandwidth: Hertz | None = None
    spreading_factor: SpreadingFactor | None = None


class DataRate(Model):
    lora: Lora | None = None


class Settings(Model):
    frequency: Hertz | None = None
    data_rate: DataRate | None = None


class HomeNetwork(Model):
    net_id: Text | None = None
    tenant_id: Text | None = None
    cluster_id: Text | None = None


class VersionIds(Model):
    brand_id: Text | None = None
    model_id: Text | None = None
    firmware_version: Text | None = None
    band_id: Text | None = None

    def product(self) -> Product | None:
        if not (self.brand_id and self.model_id):
            return None
        return Product(None, self.brand_id, self.model_id, self.firmware_version, self.band_id)


class Content(Model):
    """The fields that a `join_accept` and an `uplink_message` share."""

    received_at: Time = None
    attributes: Tags | None = None
    session_key_id: Text | None = None
    version_ids: VersionIds | None = None


class Battery(Model):
    value: Annotated[float, Field(ge=0, le=100)] | None = None


class UplinkMessage(Content):
    frm_payload: Payload = b""
    f_port: Port = 0
    f_cnt: Counter = 0
    encrypted: KeyPresent = Field(False, alias="app_s_key")
    rx_metadata: Entries[RxMetadata] | None = None
    settings: Settings | None = None
    network_ids: HomeNetwork | None = None
    last_battery_percentage: Battery | None = None

    def radio(self) -> Radio | None:
        settings = self.settings
        lora = settings.data_rate.lora if settings and settings.data_rate else None
        return describe_radio(
            self.rx_metadata,
            frequency_hz=settings.frequency if settings else None,
            spreading_factor=lora.spreading_factor if lora else None,
            bandwidth_hz=lora.bandwidth if lora else None,
        )


class Envelope(Model):
    end_device_ids: Annotated[DeviceIds, ESSENTIAL]
    correlation_ids: Entries[Text] | None = None
    received_at: Time = None
    simulated: bool | None = None
    uplink_message: Annotated[UplinkMessage | None, ESSENTIAL] = None
    join_accept: Content | None = None

    def message_id(self) -> str | None:
        ids = self.correlation_ids or ()
        return next(
            (
                candidate
                for prefix in _MESSAGE_ID_PREFIXES
                for candidate in ids
                if candidate.startswith(prefix)
            ),
            None,
        )


def read_event(body: bytes, protobuf: bool = False) -> NetworkEvent:
    """Read a body. `protobuf` is what the content type claims."""
    if protobuf and not strict_json.starts_like_object(body):
        raise UnsupportedEncoding("The Things Stack's protobuf is not read: set the webhook's format to JSON")
    return read_message(json_object(body))


def read_message(message: dict[str, Any]) -> NetworkEvent:
    """Read an envelope that is already parsed from JSON."""
    if message.get("uplink_message") is None and message.get("join_accept") is None:
        kind = next((kind for kind in OUTCOMES if message.get(kind) is not None), None)
        return _report(kind, message) if kind else _ignore(message)
    envelope, warnings = Envelope.read(message)
    uplink, device = envelope.uplink_message, envelope.end_device_ids
    content = uplink or envelope.join_accept or Content()
    product = content.version_ids.product() if content.version_ids else None
    sender, time = device.sender(content.attributes, product), envelope.received_at or content.received_at
    if uplink is None:
        return Join(sender, time, device.dev_addr, content.session_key_id)
    # The Console invents a gateway for a simulated uplink.
    radio = None if envelope.simulated else uplink.radio()
    battery_percent = uplink.last_battery_percentage.value if uplink.last_battery_percentage else None
    if not uplink.f_port or not uplink.frm_payload:
        return Heard(sender, time, radio, battery_percent)
    return Uplink(
        sender,
        time,
        uplink.frm_payload,
        uplink.f_port,
        uplink.f_cnt,
        ids=network_ids(
            message_id=envelope.message_id(),
            dev_addr=device.dev_addr,
            join_eui=device.join_eui,
            session_key_id=uplink.session_key_id,
            correlation_ids=envelope.correlation_ids,
            **dict(uplink.network_ids or ()),
        ),
        radio=radio,
        encrypted=uplink.encrypted,
        simulated=bool(envelope.simulated),
        warnings=tuple(warnings),
        battery_percent=battery_percent,
    )


def _report(kind: str, message: dict[str, Any]) -> DownlinkReport:
    envelope, _ = Envelope.read(message)
    report, _ = Report.read(message[kind] if isinstance(message[kind], dict) else {})
    step, detail = report.outcome(kind)
    sender = envelope.end_device_ids.sender(None)
    return DownlinkReport(
        sender, envelope.received_at, step, report.reference(envelope.correlation_ids), detail
    )


def _ignore(message: dict[str, Any]) -> Ignored:
    for kind, reason in _IGNORED.items():
        if message.get(kind) is not None:
            return Ignored(f"{kind} messages {reason}")
    if "end_device_ids" not in message:
        raise MalformedEvent("end_device_ids: missing, so this is not a message of The Things Stack v3")
    if kind := next((key for key in message if key not in Envelope.model_fields), ""):
        return Ignored(f"unknown message type {quoted(kind)}")
    return Ignored("the envelope holds no message; check the webhook's field mask")
