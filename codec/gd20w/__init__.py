"""WIKA GD-20-W, a LoRaWAN gas density sensor. Section numbers refer to WIKA's protocol description."""

from codec.base import Codec, CodecError, Context, Decoded, Direction, Encoded, Json, Layout
from codec.gd20w import fast
from codec.gd20w.commands import COMMANDS
from codec.gd20w.downlink import decode_downlink, encode_downlink
from codec.gd20w.frames import DOWNLINK, UPLINK
from codec.gd20w.scaling import Sensor
from codec.gd20w.tables import MEASURANDS, PRODUCT_ID, UNITS
from codec.gd20w.uplink_decoding import MESSAGE_TYPES, decode_uplink
from codec.gd20w.uplink_encoding import encode_uplink
from codec.validation import json_schema

__all__ = ["MEASURANDS", "MESSAGE_TYPES", "UNITS", "Gd20w"]


class Gd20w(Codec):
    """The codec for the sensor's uplinks and command packets."""

    name = "gd20w"
    title = "WIKA GD-20-W gas density sensor"
    f_port = 1

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        if direction == "downlink":
            return decode_downlink(payload, fast.sensor_of(context))
        return fast.decode(payload, context)

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        encode = encode_uplink if direction == "uplink" else encode_downlink
        return encode(data, fast.sensor_of(context))

    def commands(self) -> dict[str, Json]:
        return {name: json_schema(model) for name, model in COMMANDS.items()}

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        return Layout(UPLINK if direction == "uplink" else DOWNLINK)

    def quantities(self, data: Json) -> dict[str, Json]:
        if data["type"] == "keep_alive":
            return {"battery": {"value": data["battery_percent"], "unit": "%"}}
        return {
            f"channel_{reading['channel']}": {"value": reading["value"], "unit": reading["unit"]}
            for reading in data.get("readings", ())
        }

    def identifies(self, payload: bytes) -> bool:
        try:
            message = decode_uplink(payload, Sensor()).data
        except CodecError:
            return False
        return bool(message["type"] == "identification" and message["product_id"] == PRODUCT_ID)
