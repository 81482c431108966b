"""Data messages without the interpreter. Whatever would give a warning or an error is left to it."""

import marshal
import struct
from functools import lru_cache
from typing import NamedTuple

import construct as c

from codec.base import Context, Decoded
from codec.constructs import Named, Repeated
from codec.gd20w.frames import UPLINK
from codec.gd20w.scaling import MEASUREMENT, Line, Sensor
from codec.gd20w.tables import LAST_TRANSACTION_ID
from codec.gd20w.uplink_decoding import DATA_TYPES
from codec.validation import validated


class Known(NamedTuple):
    sensor: Sensor
    #: For each channel with a range and a unit: its line as whole numbers, its unit and its measurand.
    scales: dict[int, tuple[int, int, int, str | int, str | int | None]]


def known_from(context: Context) -> Known:
    try:
        # Unlike ==, these bytes tell 1 from True, and they cannot change behind our back.
        frozen = marshal.dumps((context.get("channels"), context.get("config_id")), 2)
    except ValueError:
        return _known(context)
    return _remembered(frozen) if len(frozen) < 4096 else _known(context)


@lru_cache(maxsize=2048)
def _remembered(frozen: bytes) -> Known:
    return _known(dict(zip(("channels", "config_id"), marshal.loads(frozen), strict=True)))


def _known(context: Context) -> Known:
    sensor = validated(Sensor, dict(context), at=("context",))
    scales = {
        one.channel: (*_whole(line), one.unit, one.measurand)
        for one in sensor.channels or ()
        if (line := MEASUREMENT.physical(one)) and one.unit is not None
    }
    return Known(sensor, scales)


def _whole(line: Line) -> tuple[int, int, int]:
    """(a, b, d) for (a + raw * b) / d. Dividing whole numbers rounds just as the fraction does."""
    (a, a_below), (b, b_below) = line.at_zero.as_integer_ratio(), line.step.as_integer_ratio()
    return a * b_below, b * a_below, a_below * b_below


def data_layouts(uplink: c.Construct) -> dict[tuple[int, int], tuple[struct.Struct, bool]]:
    """By the first byte and the length: how to unpack a data message, and whether an alarm is ongoing."""
    tag, body = uplink.subcons
    layouts = {}
    for code, name in tag.subcon.names.items():
        if name in DATA_TYPES:
            config_id, readings = body.subcon.subcon.cases[name].subcons
            fields = readings.subcon.subcon.subcons
            assert isinstance(readings.subcon, Repeated)
            assert [one.name for one in (config_id, *fields)] == ["config_id", "channel", "raw"]
            head, each = _format(tag) + _format(config_id), "".join(map(_format, fields))
            for count in range(1, (readings.subcon.most or 0) + 1):
                layout = struct.Struct(f">{head}{each * count}")
                layouts[code, layout.size] = layout, DATA_TYPES[name]
    return layouts


def _format(field: c.Renamed) -> str:
    number = field.subcon.subcon if isinstance(field.subcon, Named) else field.subcon
    order, letter = number.fmtstr
    assert order == ">"
    return str(letter)


_LAYOUTS = data_layouts(UPLINK)
_PERCENT = _whole(MEASUREMENT.percent)


def decode_data(payload: bytes, known: Known) -> Decoded | None:
    found = _LAYOUTS.get((payload[0], len(payload))) if payload else None
    if found is None:
        return None
    _, config_id, *numbers = found[0].unpack(payload)
    channels, scales, highest = numbers[::2], known.scales, MEASUREMENT.highest_valid
    if config_id > LAST_TRANSACTION_ID or len(set(channels)) < len(channels):
        return None
    zero, step, below = _PERCENT
    readings = []
    for channel, raw in zip(channels, numbers[1::2], strict=True):
        if raw > highest or channel not in scales:
            return None
        a, b, d, unit, measurand = scales[channel]
        readings.append(
            {
                "channel": channel,
                "raw": raw,
                "percent": (zero + raw * step) / below,
                "value": (a + raw * b) / d,
                "unit": unit,
                "measurand": measurand,
            }
        )
    return Decoded(
        {"type": "data", "config_id": config_id, "alarm_ongoing": found[1], "readings": readings}, []
    )
