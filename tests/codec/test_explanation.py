import codec
from tests.codec.gd20w_frames import CONTEXT


def rows(name, frame, *arguments):
    explanation = codec.explain(name, frame, *arguments)
    return [(f["name"], f["offset"], f["length"], f["value"], f["meaning"]) for f in explanation.fields]


def test_field_offsets_match_the_manuals_table():
    assert rows("gd20w", bytes.fromhex("0104001254012135"), "uplink", CONTEXT) == [
        ("type", 0, 1, "data", None),
        ("config_id", 1, 1, 4, None),
        ("readings[0].channel", 2, 1, 0, None),
        ("readings[0].raw", 3, 2, 4692, "2.6304 bar"),
        ("readings[1].channel", 5, 1, 1, None),
        ("readings[1].raw", 6, 2, 8501, "120020.0 Pa"),
    ]


def test_without_a_range_a_reading_means_a_share_of_the_span():
    assert rows("gd20w", bytes.fromhex("0104001254"))[-1][-1] == "21.92 % of the span"


def test_bit_fields_are_shown_with_their_byte():
    assert rows("gd20w", bytes.fromhex("0800e3"))[-1][:4] == (
        "battery",
        2,
        1,
        {"restarted": True, "battery_percent": 99},
    )


def test_a_broken_frame_shows_what_was_read_and_where_it_stopped():
    explanation = codec.explain("gd20w", bytes.fromhex("01040012540121"))
    assert [(f["name"], f["hex"]) for f in explanation.fields[-3:]] == [
        ("readings[0].raw", "1254"),
        ("readings[1].channel", "01"),
        ("unread", "21"),
    ]
    assert explanation.stopped_at == 6
    assert explanation.errors == [
        "readings[1].raw at byte 6: the frame is too short; expected 2 bytes, found 1"
    ]


def test_hex_text_keeps_the_offsets_of_its_characters():
    positions = {
        value: (offset, length)
        for _, offset, length, value, _ in rows("modbus-ascii", b":0103006B00038E\r\n", "downlink")
    }
    assert (positions[107], positions[3]) == ((5, 4), (9, 4))
