import pytest

import codec
from tests.codec.examples.modbus import framed

RTU = "modbus-rtu"
READ, REPLY = "01040191000221da", bytes.fromhex("01 04 04 0001 E240 E314")
WPMZ = {"map": "wpmz", "request": READ}


def test_the_wpmz_reading_by_name():
    assert codec.encode(RTU, {"unit": 1, "read": ["pulse_a_instantaneous"]}, context=WPMZ).hex() == READ
    assert codec.decode(RTU, REPLY, context=WPMZ).data["values"]["pulse_a_instantaneous"]["value"] == 123456
    assert codec.encode(RTU, {"values": {"pulse_a_instantaneous": 123456}}, "uplink", WPMZ) == REPLY
    fields = {field["name"]: field["meaning"] for field in codec.explain(RTU, REPLY, context=WPMZ).fields}
    assert fields["registers[1]"] == "pulse_a_instantaneous = 123456 (register 2 of 2)"


def test_a_reply_without_its_request_has_no_values():
    decoded = codec.decode(RTU, REPLY, context={"map": "wpmz"})
    assert "values" not in decoded.data
    assert "context.request" in decoded.warnings[0]


@pytest.mark.parametrize(
    ("data", "frame"),
    [
        ({"values": {"al1_simulation": 1, "al1_simulated_state": 1}}, "011003e80002040001000178b1"),
        ({"function": 16, "values": {"pulse_a_pattern_1_input_type": 1}}, "01100bc20001020001cdb2"),
        ({"values": {"pulse_a_pattern_1_input_type": 1}}, framed(RTU, "06 0BC2 0001").hex()),
        ({"values": {"settings_control": "save"}}, "01100bb8000204000000008a4d"),
    ],
)
def test_the_wpmz_writes_by_name(data, frame):
    assert codec.encode(RTU, {"unit": 1, **data}, context=WPMZ).hex() == frame
    values = codec.decode(RTU, bytes.fromhex(frame), "downlink", WPMZ).data["values"]
    assert {name: entry["value"] for name, entry in values.items()} == data["values"]


def test_a_read_spans_mapped_points_and_a_coil_is_written():
    context = {"map": "dl2200"}
    assert codec.encode(RTU, {"unit": 1, "read": ["ai1", "ai3"]}, context=context) == framed(
        RTU, "04 0000 0006"
    )
    assert codec.encode(RTU, {"unit": 1, "values": {"do2": True}}, context=context) == framed(
        RTU, "05 0001 FF00"
    )


@pytest.mark.parametrize(
    ("data", "context", "fault"),
    [
        ({"values": {"al1_simulation": 1, "settings_control": "save"}}, WPMZ, "would take 2 frames"),
        ({"read": ["al1_simulation", "pulse_a_instantaneous"]}, WPMZ, "would take 2 frames"),
        ({"read": ["al1_simulation"]}, {}, "needs context.map"),
        ({"address": 5, "values": {"al1_simulation": 1}}, WPMZ, "address: must be 1000"),
        ({"function": 6, "address": 1000, "value": 0, "values": {"al1_simulation": 1}}, WPMZ, "disagrees"),
    ],
)
def test_named_requests_that_cannot_be_built(data, context, fault):
    with pytest.raises(codec.CodecError, match=fault):
        codec.encode(RTU, {"unit": 1, **data}, context=context)


def test_a_built_in_maps_device_model_is_merged_and_checked():
    context = {"map": "wdpro", "request": framed("modbus-tcp", "03 0004 0002").hex()}
    reply = framed("modbus-tcp", "03 04 0001 0002")
    data = codec.decode("modbus-tcp", reply, context=context).data
    assert data["tower"] == {"red": "on", "amber": "flashing"}
    assert codec.encode("modbus-tcp", data, "uplink", context) == reply
    with pytest.raises(codec.CodecError, match="tower: disagrees"):
        codec.encode("modbus-tcp", data | {"tower": {"red": "off"}}, "uplink", context)


def test_a_users_map_scales_values_and_warns_about_rounding():
    context = {"map": "name,table,address,type,scale,unit\nlimit,holding,7,int16,0.1,bar\n"}
    encoded = codec.encode_with_warnings(RTU, {"unit": 1, "values": {"limit": -1.04}}, context=context)
    assert encoded.payload == framed(RTU, "06 0007 FFF6")
    assert "limit" in encoded.warnings[0]
    fields = codec.explain(RTU, encoded.payload, "downlink", context).fields
    assert [field["meaning"] for field in fields if field["name"] == "value"] == ["limit = -1.0 bar"]
