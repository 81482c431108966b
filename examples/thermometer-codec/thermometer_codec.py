"""A codec for an imaginary thermometer, which sends whole degrees and accepts a reporting period."""

from typing import Annotated

import construct as c

from codec import schema
from codec.base import Codec, Context, Decoded, Direction, Encoded, Json, Layout
from codec.constructs import Record
from codec.validation import Strict, Within, json_schema, validated


class Reading(Strict):
    temperature_c: Annotated[int, Within(-128, 127, "°C")]


class SetPeriod(Strict):
    period_s: Annotated[int, Within(0, 65535, "s")]


SCHEMAS = {"uplink": Record("temperature_c" / c.Int8sb), "downlink": Record("period_s" / c.Int16ub)}
MODELS: dict[str, type[Strict]] = {"uplink": Reading, "downlink": SetPeriod}


class Thermometer(Codec):
    name = "thermometer"
    title = "An imaginary thermometer"
    f_port = 2

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        return Decoded(schema.parse(SCHEMAS[direction], payload))

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        return Encoded(schema.build(SCHEMAS[direction], validated(MODELS[direction], data).model_dump()))

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        return Layout(SCHEMAS[direction])

    def commands(self) -> dict[str, Json]:
        return {"set_period": json_schema(SetPeriod)}
