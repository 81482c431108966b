import pytest

from codec import CodecError
from codec.hexadecimal import parse_hex


@pytest.mark.parametrize(
    "text",
    [
        "01040a",
        "01040A",
        "0x01 04 0a",
        "0X01040A",
        "01:04:0A",
        "01-04-0a",
        "0x1, 0x04, 0xa",
        " 01\u00a0040a\r\n",
    ],
)
def test_reads_hex_as_pasted(text):
    assert parse_hex(text) == b"\x01\x04\x0a"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("01 0g", "'g' at character 5"),
        ("AQQAElQ=", "'Q' at character 2"),
        ("1 4 00", "odd number"),
        ("010", "odd"),
    ],
)
def test_names_what_is_not_hex(text, fault):
    with pytest.raises(CodecError, match=fault):
        parse_hex(text)
