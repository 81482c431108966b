"""The expected bytes follow the tables of PROTOCOL.TXT in Semtech's packet forwarder, revision 1.3."""

import pytest

from codec import CodecError, schema
from codec.semtech_udp import PACKET

EUI = "aa555a0000000101"


@pytest.mark.parametrize(
    ("header", "text", "fields"),
    [
        (f"02123400{EUI}", '{"rxpk":[]}', {"type": "push_data", "gateway_eui": EUI, "json": {"rxpk": []}}),
        ("02123401", "", {"type": "push_ack"}),
        (f"02123402{EUI}", "", {"type": "pull_data", "gateway_eui": EUI}),
        ("02123403", '{"txpk":{}}', {"type": "pull_resp", "json": {"txpk": {}}}),
        ("02123404", "", {"type": "pull_ack"}),
        (f"02123405{EUI}", "", {"type": "tx_ack", "gateway_eui": EUI, "json": None}),
        (
            f"02123405{EUI}",
            '{"txpk_ack":{}}',
            {"type": "tx_ack", "gateway_eui": EUI, "json": {"txpk_ack": {}}},
        ),
    ],
)
def test_each_datagram_is_read_and_built(header, text, fields):
    datagram = bytes.fromhex(header) + text.encode()
    assert schema.parse(PACKET, datagram) == {"version": 2, "token": 0x1234, **fields}
    assert schema.build(PACKET, {"token": 0x1234, **fields}) == datagram


@pytest.mark.parametrize(
    ("datagram", "fault"),
    [
        (b"\x01\x00\x00\x04", "version at byte 0"),
        (b"\x02\x00\x00\x06", "type at byte 3: is 0x06"),
        (b"\x02\x00\x00\x02\xaa", "gateway_eui at byte 4: the frame is too short"),
        (b"\x02\x00\x00\x03[]", "json at byte 4: must be a JSON object"),
        (b"\x02\x00\x00\x03\xff", "json at byte 4: must be a JSON object"),
        (b"\x02\x00\x00\x03" + b"[" * 60_000, "json at byte 4: must be a JSON object"),
    ],
    ids=range(6),
)
def test_an_error_names_the_field(datagram, fault):
    with pytest.raises(CodecError, match=fault):
        schema.parse(PACKET, datagram)
