"""The fast path for data messages, which are nearly all of a sensor's uplinks.

It sits behind one interface: `decode` accepts every uplink, and callers do not choose between the fast and
the plain decoder. Any frame that is not a data message, or that would give a warning or an error, goes to the
plain decoder in `uplink_decoding`. The `struct` layouts are derived from the UPLINK schema at import, so the
two paths cannot disagree about the frame's layout.

Validating the context is costly too, so the result is cached. `sensor_of` gives other code the same cache.
"""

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
from codec.gd20w.uplink_decoding import DATA_TYPES, decode_uplink
from codec.validation import validated

#: A channel's scaling as three integers (see `_integer_coefficients`), its unit and its measurand.
_Scale = tuple[int, int, int, str | int, str | int | None]
#: Each cached context takes about 2 kB. Sensors with the same ranges share one.
_MAX_CACHED_CONTEXTS = 16_384
_MAX_CACHE_KEY_BYTES = 1024
_entry_of = itemgetter(*Channel.model_fields)
_CHANNEL_DEFAULTS = {
    key: field.default for key, field in Channel.model_fields.items() if not field.is_required()
}


class _ValidContext(NamedTuple):
    """A validated context, with the scaling of each channel computed in advance."""

    #: The serialized context, or its model if it cannot be cached. Models for a whole fleet would take much
    #: more memory.
    source: bytes | Sensor
    #: The scaling of each channel that has a range and a unit.
    scales: dict[int, _Scale]

    @property
    def sensor(self) -> Sensor:
        return _deserialized_sensor(self.source) if isinstance(self.source, bytes) else self.source


def decode(payload: bytes, context: Context) -> Decoded:
    """Decode any uplink. The result is the same whichever path produces it."""
    valid_context = _validate_context(context)
    return _decode_data(payload, valid_context) or decode_uplink(payload, valid_context.sensor)


def sensor_of(context: Context) -> Sensor:
    """Return the validated context, from the cache where possible."""
    return _validate_context(context).sensor


def _validate_context(context: Context) -> _ValidContext:
    """Validate a context, or return the cached result for an equal one."""
    channels, config_id = context.get("channels"), context.get("config_id")
    try:
        # Unlike ==, these bytes distinguish 1 from True, and the caller cannot change them afterwards.
        serialized = marshal.dumps((_entries(channels), config_id), 2)
    except (KeyError, TypeError, ValueError):  # Validation below reports what is wrong.
        serialized = b""
    if 0 < len(serialized) < _MAX_CACHE_KEY_BYTES:
        return _cached_context(serialized)
    sensor = _sensor(context)
    return _ValidContext(sensor, _scales(sensor))


def _entries(channels: Any) -> list[tuple[Any, ...]] | None:
    """Return the fields of each channel that affect decoding.

    Other keys, such as the time at which a range was set, would give every sensor its own cache entry.
    """
    if channels is None:
        return None
    if type(channels) is not list or set(map(type, channels)) - {dict}:
        raise TypeError
    try:
        return list(map(_entry_of, channels))
    except KeyError:
        return [_entry_of(_CHANNEL_DEFAULTS | channel) for channel in channels]


@lru_cache(maxsize=_MAX_CACHED_CONTEXTS)
def _cached_context(serialized: bytes) -> _ValidContext:
    return _ValidContext(serialized, _scales(_deserialized_sensor(serialized)))


@lru_cache(maxsize=256)
def _deserialized_sensor(serialized: bytes) -> Sensor:
    entries, config_id = marshal.loads(serialized)
    channels = entries and [dict(zip(Channel.model_fields, entry, strict=True)) for entry in entries]
    return _sensor({"channels": channels, "config_id": config_id})


def _sensor(context: Context) -> Sensor:
    return validated(Sensor, dict(context), at=("context",))


def _scales(sensor: Sensor) -> dict[int, _Scale]:
    return {
        channel.channel: (
            *_integer_coefficients(line),
            _interned(channel.unit),
            channel.measurand and _interned(channel.measurand),
        )
        for channel in sensor.channels or ()
        if (line := MEASUREMENT.physical(channel)) and channel.unit is not None
    }


@lru_cache(maxsize=256)
def _interned(label: str | int) -> str | int:
    """Return one shared copy of a unit or measurand name, to save memory in a large fleet."""
    return label


def _integer_coefficients(line: Line) -> tuple[int, int, int]:
    """Return integers (a, b, d) such that the value is (a + raw * b) / d.

    Dividing integers gives the same float as converting the exact fraction.
    """
    (a, a_denominator), (b, b_denominator) = line.at_zero.as_integer_ratio(), line.step.as_integer_ratio()
    denominator = math.lcm(a_denominator, b_denominator)
    return a * denominator // a_denominator, b * denominator // b_denominator, denominator


def _data_layouts(uplink: c.Construct) -> dict[tuple[int, int], tuple[struct.Struct, bool]]:
    """Derive the `struct` layout of every possible data message from the schema.

    The key is the first byte and the length. The value is the layout, and whether an alarm is ongoing.
    """
    tag, body = uplink.subcons
    layouts = {}
    for code, name in tag.subcon.names.items():
        if name in DATA_TYPES:
            config_id, readings = body.subcon.subcon.cases[name].subcons
            fields = readings.subcon.subcon.subcons
            assert isinstance(readings.subcon, Repeated)
            assert [field.name for field in (config_id, *fields)] == ["config_id", "channel", "raw"]
            head, reading = _format(tag) + _format(config_id), "".join(map(_format, fields))
            for count in range(1, (readings.subcon.most or 0) + 1):
                layout = struct.Struct(f">{head}{reading * count}")
                layouts[code, layout.size] = layout, DATA_TYPES[name]
    return layouts


def _format(field: c.Renamed) -> str:
    number = field.subcon.subcon if isinstance(field.subcon, Named) else field.subcon
    order, letter = number.fmtstr
    assert order == ">"
    return str(letter)


_LAYOUTS = _data_layouts(UPLINK)
_PERCENT = _integer_coefficients(MEASUREMENT.percent)


def _decode_data(payload: bytes, valid_context: _ValidContext) -> Decoded | None:
    """Decode a data message that needs no warning. Return None for every other frame."""
    found = _LAYOUTS.get((payload[0], len(payload))) if payload else None
    if found is None:
        return None
    numbers = iter(found[0].unpack(payload))
    _, config_id = next(numbers), next(numbers)
    if config_id > LAST_TRANSACTION_ID:
        return None
    unused, highest = valid_context.scales.copy(), MEASUREMENT.highest_valid
    zero, step, denominator = _PERCENT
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
                "percent": (zero + raw * step) / denominator,
                "value": (a + raw * b) / d,
                "unit": unit,
                "measurand": measurand,
            }
        )
    return Decoded(
        {"type": "data", "config_id": config_id, "alarm_ongoing": found[1], "readings": readings}, []
    )
