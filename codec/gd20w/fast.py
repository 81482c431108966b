"""Data messages without the interpreter. Whatever would give a warning or an error is left to it."""

import marshal
import math
import struct
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import construct as c

from codec.base import Context, Decoded
from codec.constructs import Named, Repeated
from codec.gd20w.frames import UPLINK
from codec.gd20w.scaling import MEASUREMENT, Channel, Line, Sensor
from codec.gd20w.tables import LAST_TRANSACTION_ID
from codec.gd20w.uplink_decoding import DATA_TYPES
from codec.validation import validated

#: A channel's line as whole numbers, its unit and its measurand.
_Scale = tuple[int, int, int, str | int, str | int | None]
#: Each takes about 2 kB. Sensors with the same ranges share one.
_MOST_CONTEXTS = 16_384
_MOST_BYTES = 1024
_entry_of = itemgetter(*Channel.model_fields)
_UNSTATED = {key: one.default for key, one in Channel.model_fields.items() if not one.is_required()}


class Known(NamedTuple):
    """A valid context."""

    #: Its bytes, or the model itself where it has none. A fleet's models would take much more memory.
    source: bytes | Sensor
    #: For each channel with a range and a unit.
    scales: dict[int, _Scale]

    @property
    def sensor(self) -> Sensor:
        return _thawed(self.source) if isinstance(self.source, bytes) else self.source


def known_from(context: Context) -> Known:
    channels, config_id = context.get("channels"), context.get("config_id")
    try:
        # Unlike ==, these bytes tell 1 from True, and they cannot change behind our back.
        frozen = marshal.dumps((_entries(channels), config_id), 2)
    except (KeyError, TypeError, ValueError):  # The model says what is wrong.
        frozen = b""
    if 0 < len(frozen) < _MOST_BYTES:
        return _remembered(frozen)
    sensor = _sensor(context)
    return Known(sensor, _scales(sensor))


def _entries(channels: Any) -> list[tuple[Any, ...]] | None:
    """Without notes, such as when a range was stated, which would make each sensor's context a new one."""
    if channels is None:
        return None
    if type(channels) is not list or set(map(type, channels)) - {dict}:
        raise TypeError
    try:
        return list(map(_entry_of, channels))
    except KeyError:
        return [_entry_of(_UNSTATED | one) for one in channels]


@lru_cache(maxsize=_MOST_CONTEXTS)
def _remembered(frozen: bytes) -> Known:
    return Known(frozen, _scales(_thawed(frozen)))


@lru_cache(maxsize=256)
def _thawed(frozen: bytes) -> Sensor:
    entries, config_id = marshal.loads(frozen)
    channels = entries and [dict(zip(Channel.model_fields, one, strict=True)) for one in entries]
    return _sensor({"channels": channels, "config_id": config_id})


def _sensor(context: Context) -> Sensor:
    return validated(Sensor, dict(context), at=("context",))


def _scales(sensor: Sensor) -> dict[int, _Scale]:
    return {
        one.channel: (*_whole(line), _shared(one.unit), one.measurand and _shared(one.measurand))
        for one in sensor.channels or ()
        if (line := MEASUREMENT.physical(one)) and one.unit is not None
    }


@lru_cache(maxsize=256)
def _shared(label: str | int) -> str | int:
    """One copy of each name, for the whole fleet."""
    return label


def _whole(line: Line) -> tuple[int, int, int]:
    """(a, b, d) for (a + raw * b) / d. Dividing whole numbers rounds just as the fraction does."""
    (a, a_below), (b, b_below) = line.at_zero.as_integer_ratio(), line.step.as_integer_ratio()
    below = math.lcm(a_below, b_below)
    return a * below // a_below, b * below // b_below, below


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
    numbers = iter(found[0].unpack(payload))
    _, config_id = next(numbers), next(numbers)
    if config_id > LAST_TRANSACTION_ID:
        return None
    unused, highest = known.scales.copy(), MEASUREMENT.highest_valid
    zero, step, below = _PERCENT
    readings = []
    for channel in numbers:
        raw, scale = next(numbers), unused.pop(channel, None)
        if raw > highest or scale is None:
            return None
        a, b, d, unit, measurand = scale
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
