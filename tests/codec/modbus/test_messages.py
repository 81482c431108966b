import jsonschema
import pytest

import codec
from codec.modbus import AddressOverflow, expects_reply
from codec.modbus.checksums import crc
from tests.codec.examples.modbus import NAMES, VECTORS, framed

RTU, ASCII, TCP = NAMES


def bits(text):
    return [digit == "1" for digit in text]


def round_trip(name, frame, direction, **context):
    decoded = codec.decode(name, frame, direction, context)
    assert codec.encode(name, decoded.data, direction, context) == frame
    return decoded


def error_of(call, *arguments):
    with pytest.raises(codec.CodecError) as caught:
        call(*arguments)
    return str(caught.value)


EVENTS = [{"code": 0x20, "kind": None, "flags": []}, {"code": 0, "kind": "restart", "flags": []}]
PUBLISHED = [
    ("read_coils", {"address": 19, "count": 19}, {"address": 19, "bits": bits("1011001111010110101")}),
    (
        "read_discrete_inputs",
        {"address": 196, "count": 22},
        {"address": 196, "bits": bits("0011010111011011101011")},
    ),
    ("read_holding_registers", {"address": 107, "count": 3}, {"address": 107, "registers": [555, 0, 100]}),
    ("read_input_registers", {"address": 8, "count": 1}, {"address": 8, "registers": [10]}),
    ("write_coil", *[{"address": 172, "value": True}] * 2),
    ("write_register", *[{"address": 1, "value": 3}] * 2),
    ("diagnostics", *[{"sub_function": "return_query_data", "data": "a537"}] * 2),
    ("get_event_counter", {}, {"status": "busy", "event_count": 264}),
    ("get_event_log", {}, {"status": "ready", "event_count": 264, "message_count": 289, "events": EVENTS}),
    ("write_coils", {"address": 19, "count": 10, "bits": bits("1011001110")}, {"address": 19, "count": 10}),
    ("write_registers", {"address": 1, "count": 2, "registers": [10, 258]}, {"address": 1, "count": 2}),
    ("report_server_id", {}, None),
    (
        "read_coils",
        {"address": 1185, "count": 1},
        {"address": 1185, "exception": "illegal_data_address", "exception_code": 2},
    ),
]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("vector", "published"), list(zip(VECTORS, PUBLISHED, strict=True)))
def test_the_specifications_examples(name, vector, published):
    def frame(pdu, crc, lrc):
        line = f":01{pdu}{lrc}\r\n".replace(" ", "").encode()
        return {RTU: bytes.fromhex(f"01{pdu}{crc}"), ASCII: line, TCP: framed(TCP, pdu)}[name]

    function, asked, answered = published
    header = {"unit": 1, "function": function} | ({"transaction_id": 1} if name == TCP else {})
    request = frame(*vector[:3])
    assert round_trip(name, request, "downlink").data == header | asked
    jsonschema.validate(header | asked, codec.get(name).commands()[function])
    if answered:
        assert (
            round_trip(name, frame(*vector[3:]), "uplink", request=request.hex(" ")).data == header | answered
        )


@pytest.mark.parametrize(
    ("asked", "answered", "fields"),
    [
        ("01 08 0000 55AA 5F24", "01 08 0000 55AA 5F24", {"data": "55aa"}),
        ("01 04 0191 0002 21DA", "01 04 04 0001 E240 E314", {"address": 401, "registers": [1, 0xE240]}),
        ("01 10 03E8 0002 04 0001 0001 78B1", "01 10 03E8 0002 C1B8", {"address": 1000, "count": 2}),
        ("01 10 0BC2 0001 02 0001 CDB2", "01 10 0BC2 0001 A211", {"address": 3010, "count": 1}),
        ("01 10 0BB8 0002 04 0000 0000 8A4D", "01 10 0BB8 0002 C3C9", {"address": 3000, "count": 2}),
    ],
)
def test_wpmz_examples(asked, answered, fields):
    assert not round_trip(RTU, bytes.fromhex(asked), "downlink").warnings
    assert round_trip(RTU, bytes.fromhex(answered), "uplink", request=asked).data.items() >= fields.items()


def test_published_checksums_and_headers():
    assert (crc(b"\x02\x07"), crc(b"123456789")) == (b"\x41\x12", b"\x37\x4b")
    assert codec.encode(RTU, {"unit": 1, "function": 4, "address": 0, "count": 2}).hex() == "01040000000271cb"
    assert (
        codec.encode(ASCII, {"unit": 15, "function": 4, "address": 1, "count": 35}) == b":0F0400010023C9\r\n"
    )
    data = {
        "transaction_id": 0x1501,
        "unit": 255,
        "function": "read_holding_registers",
        "address": 4,
        "count": 1,
    }
    assert round_trip(TCP, bytes.fromhex("1501 0000 0006 FF 03 0004 0001"), "downlink") == codec.Decoded(data)


def test_patlite_longest_reply_and_error():
    request = "0007 0000 0006 1E 03 0000 002D"
    reply = bytes.fromhex("0007 0000 005D 1E 03 5A") + bytes(90)
    assert round_trip(TCP, reply, "uplink", request=request).data["registers"] == [0] * 45
    error = round_trip(TCP, bytes.fromhex("0007 0000 0003 1E 83 04"), "uplink", request=request)
    assert error.data["exception"] == "server_device_failure"


@pytest.mark.parametrize(
    "line", [b":0F0400010023C9", b":0f0400010023c9\r\n", b":0F0400010023C9\r", b":0F0400010023C9\n"]
)
def test_ascii_spellings(line):
    assert codec.encode(ASCII, codec.decode(ASCII, line, "downlink").data) == b":0F0400010023C9\r\n"
    assert (
        codec.decode(ASCII, framed(ASCII, "84 02", 15), context={"request": line.decode()}).data["address"]
        == 1
    )


@pytest.mark.parametrize(
    ("name", "frame", "fault"),
    [
        (
            RTU,
            bytes.fromhex("010400000002 CB71"),
            "expected the CRC 71 CB, found CB 71 (its bytes are swapped",
        ),
        (RTU, bytes.fromhex("010400000002 71CC"), "crc at byte 6: expected the CRC 71 CB, found 71 CC"),
        (RTU, bytes.fromhex("010400000000 71CB"), "it is damaged: crc at byte 6"),
        (RTU, bytes.fromhex("010400000002 71CB 00"), "should end at byte 8"),
        (ASCII, b":0F0400010023C8\r\n", "lrc at byte 13: expected the LRC C9, found C8"),
        (ASCII, b":0F04000G0023C9\r\n", "at byte 8: expected a pair of hex digits"),
        (ASCII, b"0F0400010023C9\r\n", "start at byte 0"),
        (ASCII, b":0F0400010023C9\r\n\r\n", "must be one CR LF"),
        (TCP, bytes.fromhex("0001 0001 0006 01 03 0000 0001"), "protocol_id at byte 2: is 1, but must be 0"),
        (
            TCP,
            bytes.fromhex("0001 0000 00FF 01 03 0000 0001"),
            "length at byte 4: is 255, but must be 2 to 254",
        ),
        (TCP, bytes.fromhex("0001 0000 0007 01 03 0000 0001"), "too short"),
        (RTU, framed(RTU, "05 0000 1234"), "value at byte 4: is 0x1234"),
        (RTU, framed(RTU, "10 0000 0002 02 0001"), "byte_count at byte 6: is 2, but the count requires 4"),
        (RTU, framed(RTU, "03 04 0001 0002"), "valid reply; use the direction 'uplink'"),
        (RTU, framed(RTU, "83 02"), "valid reply"),
        (RTU, framed(RTU, "41" + "00" * 253), "the limit is 252"),
    ],
)
def test_broken_requests_name_their_fault(name, frame, fault):
    assert fault in error_of(codec.decode, name, frame, "downlink")


@pytest.mark.parametrize(
    ("function", "max_count"), [(1, 2000), (2, 2000), (3, 125), (4, 125), (15, 1968), (16, 123)]
)
def test_counts_at_their_limits(function, max_count):
    def data(count, address=0):
        items = {15: {"bits": [True] * count}, 16: {"registers": [7] * count}}.get(function, {"count": count})
        return {"unit": 1, "function": function, "address": address, **items}

    assert (
        round_trip(RTU, codec.encode(RTU, data(max_count, 65536 - max_count)), "downlink").data["count"]
        == max_count
    )
    assert str(max_count) in error_of(codec.encode, RTU, data(max_count + 1))
    assert "1 " in error_of(codec.encode, RTU, data(0))
    for count in (0, max_count + 1):
        assert f"1 to {max_count}" in error_of(
            codec.decode, RTU, framed(RTU, f"{function:02x}0000{count:04x}"), "downlink"
        )
    with pytest.raises(AddressOverflow):
        codec.encode(RTU, data(2, 65535))


@pytest.mark.parametrize(
    ("asked", "answered", "fault"),
    [
        ("03 0000 0001", framed(TCP, "03 02 0001", unit=2), "unit: the reply has 2, but the request has 1"),
        ("03 0000 0001", framed(TCP, "03 02 0001", transaction_id=2), "transaction_id: the reply has 2"),
        ("03 0000 0001", framed(TCP, "04 02 0001"), "function: the reply has"),
        ("03 0000 0001", framed(TCP, "84 02"), "function: the reply has"),
        ("03 0000 0002", framed(TCP, "03 02 0001"), "the reply has 1, but the request asked for 2"),
        ("01 0000 0009", framed(TCP, "01 01 00"), "which take 2 bytes"),
        ("06 0000 0001", framed(TCP, "06 0000 0002"), "value: the reply has 2"),
        ("10 0000 0001 02 0000", framed(TCP, "10 0001 0001"), "address: the reply has 1"),
        ("08 0000 0102", framed(TCP, "08 0000 0103"), "data: the reply has"),
        ("08 000B 0000", framed(TCP, "08 000C 0000"), "sub_function: the reply has"),
        ("08 0004 0000", framed(TCP, "08 0004 0000"), "never answered"),
        ("03 0000 0001", framed(TCP, "03 03 000102"), "an even number from 2 to 250"),
        ("03 0000 0001", framed(TCP, "03 0000 0001"), "valid request; use the direction 'downlink'"),
        ("03 0000 0000", framed(TCP, "03 02 0001"), "context.request: count"),
    ],
)
def test_a_reply_that_does_not_match_its_request_is_refused(asked, answered, fault):
    assert fault in error_of(codec.decode, TCP, answered, "uplink", {"request": framed(TCP, asked).hex()})


@pytest.mark.parametrize(
    ("direction", "unit", "pdu", "fields", "warning"),
    [
        ("downlink", 1, "2B 0E0100", {"function": 43, "data": "0e0100"}, "0x2B is not known"),
        ("downlink", 1, "08 0013 0000", {"sub_function": 19, "data": "0000"}, "reserved"),
        ("downlink", 1, "08 0001 0001", {"value": 1}, "0xFF00"),
        ("downlink", 1, "0F 0000 0006 01 81", {"spare_bits": [False, True]}, "should be zero"),
        ("downlink", 0, "03 0000 0001", {"unit": 0}, "writes only"),
        ("downlink", 248, "03 0000 0001", {"unit": 248}, "reserved"),
        ("uplink", 1, "83 63", {"exception": None, "exception_code": 99}, "0x63 is not known"),
        ("uplink", 1, "0B 0001 0000", {"status": 1}, "neither ready nor busy"),
    ],
)
def test_unusual_fields_are_kept_with_a_warning(direction, unit, pdu, fields, warning):
    decoded = round_trip(RTU, framed(RTU, pdu, unit), direction)
    assert decoded.data.items() >= fields.items()
    assert warning in decoded.warnings[0]


def test_event_bytes():
    events = round_trip(RTU, framed(RTU, "0C 09 0000 0000 0000 C2 51 04"), "uplink").data["events"]
    assert [(event["kind"], event["flags"]) for event in events] == [
        ("received", ["communication_error", "broadcast"]),
        ("sent", ["read_exception", "write_timeout"]),
        ("entered_listen_only", []),
    ]


@pytest.mark.parametrize(
    ("asked", "data", "answered"),
    [
        ("03 0000 0001", {"registers": [5]}, "03 02 0005"),
        ("01 0000 0002", {"bits": [False, True]}, "01 01 02"),
        ("06 0001 0003", {}, "06 0001 0003"),
        ("10 0000 0001 02 0000", {}, "10 0000 0001"),
        ("08 000B 0000", {"value": 9}, "08 000B 0009"),
        ("0C", {"event_count": 1, "message_count": 2, "events": [4]}, "0C 07 0000 0001 0002 04"),
        ("41", {"exception": "illegal_function"}, "C1 01"),
    ],
)
def test_an_encoded_reply_copies_the_echoed_fields_from_its_request(asked, data, answered):
    assert codec.encode(TCP, data, "uplink", {"request": framed(TCP, asked, 9, 77).hex()}) == framed(
        TCP, answered, 9, 77
    )


@pytest.mark.parametrize(
    ("direction", "data", "fault"),
    [
        ("downlink", {"function": "read"}, "function: must be one of read_coils"),
        ("downlink", {"function": 11, "transaction_id": 1}, "transaction_id: is not a known key"),
        ("downlink", {"function": 6, "address": 0, "value": -1}, "value: must be 0 to 65535"),
        ("downlink", {"function": 16, "address": 0, "count": 2, "registers": [1]}, "the list has 1"),
        ("downlink", {"function": 8, "sub_function": 0, "value": 1}, "takes data instead"),
        ("downlink", {"function": 3, "exception_code": 1}, "only a reply"),
        ("uplink", {"function": 3, "exception": "acknowledge", "exception_code": 1}, "must be 5"),
        (
            "uplink",
            {"function": 12, "event_count": 0, "message_count": 0, "events": [{"code": 0, "kind": "sent"}]},
            "disagree",
        ),
    ],
)
def test_bad_data_names_its_fault(direction, data, fault):
    assert fault in error_of(codec.encode, RTU, {"unit": 1, **data}, direction)


def test_a_server_can_refuse_what_does_not_decode():
    envelope = codec.get(TCP).envelope(framed(TCP, "03 0000 007E"))
    assert envelope == {
        "transaction_id": 1,
        "unit": 1,
        "function": "read_holding_registers",
        "data": "0000007e",
    }


def test_which_requests_are_answered():
    assert not expects_reply({"unit": 0}, serial=True)
    assert expects_reply({"unit": 0}, serial=False)
    assert not expects_reply({"unit": 1, "sub_function": "force_listen_only"}, serial=False)
