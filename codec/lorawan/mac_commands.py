"""The schemas of the MAC commands of classes A and C (LoRaWAN 1.0.3, section 5).

`DOWNLINK` and `UPLINK` are lists of commands. A command has no length field, so parsing ends before the first
one that is unknown or cut short. The bytes from there on are in `unread`.
"""

import construct as c

from codec.constructs import Inline, Named, Quiet, Record
from codec.lorawan.frames import DL_SETTINGS, FREQUENCY_HZ, RX_DELAY


def _bits(*fields: c.Construct) -> c.Construct:
    """Return one byte of bit fields, the highest first."""
    return f"{fields[-1].name}_byte" / Inline(c.Bitwise(Record(*fields)))


def _status(*flags: str) -> c.Construct:
    return _bits("reserved" / Quiet(c.BitsInteger(8 - len(flags))), *(flag / c.Flag for flag in flags))


def _commands(table: dict[int, tuple[str, c.Construct]]) -> c.Construct:
    command = Record(
        "command" / Named(c.Byte, {cid: name for cid, (name, _) in table.items()}, closed=True),
        "fields" / Inline(c.Switch(lambda this: this.command, dict(table.values()))),
    )
    return Record("commands" / c.GreedyRange(command), "unread" / c.Default(c.GreedyBytes, b""))


_CHANNEL_MASK = c.ExprAdapter(
    c.Int16ul,
    lambda mask, _: [number for number in range(16) if mask >> number & 1],
    lambda numbers, _: sum(1 << number for number in set(numbers)),
)
_LINK_ADR_REQ = Record(
    _bits("data_rate" / c.Nibble, "tx_power" / c.Nibble),
    "channels" / _CHANNEL_MASK,
    _bits("reserved" / Quiet(c.Bit), "mask_control" / c.BitsInteger(3), "transmissions" / c.Nibble),
)
_NEW_CHANNEL_REQ = Record(
    "channel" / c.Byte,
    "frequency_hz" / FREQUENCY_HZ,
    _bits("max_data_rate" / c.Nibble, "min_data_rate" / c.Nibble),
)
_DWELL_AND_POWER = _bits(
    "reserved" / Quiet(c.BitsInteger(2)),
    "downlink_dwell_time" / c.Flag,
    "uplink_dwell_time" / c.Flag,
    "max_eirp" / c.Nibble,
)
_MARGIN = _bits("reserved" / Quiet(c.BitsInteger(2)), "margin_db" / c.BitsInteger(6, signed=True))

DOWNLINK = _commands(
    {
        0x02: ("link_check_ans", Record("margin_db" / c.Byte, "gateways" / c.Byte)),
        0x03: ("link_adr_req", _LINK_ADR_REQ),
        0x04: ("duty_cycle_req", Record(_bits("reserved" / Quiet(c.Nibble), "max_duty_cycle" / c.Nibble))),
        0x05: ("rx_param_setup_req", Record(_bits(*DL_SETTINGS.subcons), "frequency_hz" / FREQUENCY_HZ)),
        0x06: ("dev_status_req", Record()),
        0x07: ("new_channel_req", _NEW_CHANNEL_REQ),
        0x08: ("rx_timing_setup_req", Record(_bits(*RX_DELAY.subcons))),
        0x09: ("tx_param_setup_req", Record(_DWELL_AND_POWER)),
        0x0A: ("dl_channel_req", Record("channel" / c.Byte, "frequency_hz" / FREQUENCY_HZ)),
        0x0D: ("device_time_ans", Record("gps_seconds" / c.Int32ul, "fraction" / c.Byte)),
    }
)
UPLINK = _commands(
    {
        0x02: ("link_check_req", Record()),
        0x03: ("link_adr_ans", Record(_status("tx_power_ok", "data_rate_ok", "channels_ok"))),
        0x04: ("duty_cycle_ans", Record()),
        0x05: ("rx_param_setup_ans", Record(_status("rx1_dr_offset_ok", "data_rate_ok", "frequency_ok"))),
        0x06: ("dev_status_ans", Record("battery" / c.Byte, _MARGIN)),
        0x07: ("new_channel_ans", Record(_status("data_rate_ok", "frequency_ok"))),
        0x08: ("rx_timing_setup_ans", Record()),
        0x09: ("tx_param_setup_ans", Record()),
        0x0A: ("dl_channel_ans", Record(_status("channel_ok", "frequency_ok"))),
        0x0D: ("device_time_req", Record()),
    }
)
