"""Published vectors: The Things Stack's `mac_test.go`.

Two differ from it, and follow LoRaWAN 1.0.3 instead: the margin is a signed 6-bit number (5.5), and bit 0 of
`dl_channel_ans` is the frequency's (5.6).
"""

import pytest

from codec import schema
from codec.lorawan.mac_commands import DOWNLINK, UPLINK

HERTZ = 0x42FFFF * 100
ADR = {"data_rate": 5, "tx_power": 2, "channels": [2, 9], "mask_control": 1, "transmissions": 1}
WINDOWS = {"rx1_dr_offset": 5, "rx2_data_rate": 12, "frequency_hz": 1_677_702_600}
CHANNEL = {"channel": 15, "frequency_hz": HERTZ, "max_data_rate": 4, "min_data_rate": 2}
DWELL = {"downlink_dwell_time": True, "uplink_dwell_time": False, "max_eirp": 15}
VECTORS = [
    (DOWNLINK, "021403", "link_check_ans", {"margin_db": 20, "gateways": 3}),
    (DOWNLINK, "0352040211", "link_adr_req", ADR),
    (DOWNLINK, "040d", "duty_cycle_req", {"max_duty_cycle": 13}),
    (DOWNLINK, "055c42ffff", "rx_param_setup_req", WINDOWS),
    (DOWNLINK, "06", "dev_status_req", {}),
    (DOWNLINK, "070fffff4242", "new_channel_req", CHANNEL),
    (DOWNLINK, "080f", "rx_timing_setup_req", {"rx_delay": 15}),
    (DOWNLINK, "092f", "tx_param_setup_req", DWELL),
    (DOWNLINK, "0a04ffff42", "dl_channel_req", {"channel": 4, "frequency_hz": HERTZ}),
    (DOWNLINK, "0dffffff4242", "device_time_ans", {"gps_seconds": 0x42FFFFFF, "fraction": 0x42}),
    (UPLINK, "02", "link_check_req", {}),
    (UPLINK, "0307", "link_adr_ans", {"tx_power_ok": True, "data_rate_ok": True, "channels_ok": True}),
    (UPLINK, "04", "duty_cycle_ans", {}),
    (
        UPLINK,
        "0505",
        "rx_param_setup_ans",
        {"rx1_dr_offset_ok": True, "data_rate_ok": False, "frequency_ok": True},
    ),
    (UPLINK, "064220", "dev_status_ans", {"battery": 0x42, "margin_db": -32}),
    (UPLINK, "0702", "new_channel_ans", {"data_rate_ok": True, "frequency_ok": False}),
    (UPLINK, "08", "rx_timing_setup_ans", {}),
    (UPLINK, "09", "tx_param_setup_ans", {}),
    (UPLINK, "0a01", "dl_channel_ans", {"channel_ok": False, "frequency_ok": True}),
    (UPLINK, "0d", "device_time_req", {}),
]


@pytest.mark.parametrize(("layout", "wire", "name", "fields"), VECTORS, ids=[row[2] for row in VECTORS])
def test_each_command_is_read_and_built(layout, wire, name, fields):
    commands = [{"command": name, **fields}]
    assert schema.parse(layout, bytes.fromhex(wire)) == {"commands": commands, "unread": b""}
    assert schema.build(layout, {"commands": commands}).hex() == wire


@pytest.mark.parametrize("rest", ["8006", "035204"])
def test_reading_ends_at_a_command_that_is_unknown_or_cut_short(rest):
    found = schema.parse(DOWNLINK, bytes.fromhex("06" + rest))
    assert found == {"commands": [{"command": "dev_status_req"}], "unread": bytes.fromhex(rest)}
