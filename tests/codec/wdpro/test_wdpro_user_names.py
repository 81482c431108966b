"""The rows are those of section 4.1.2."""

import pytest

from codec import CodecError
from codec.wdpro.user_names import Registration, read_user_names

FILE = "00255CFFFEBABDDC, Line 01 Transmitter\r\n00255CFFFEBABDDB, 第二ラインのプレス\r\n"
ROWS = [
    Registration(1, "00255cfffebabddc", "Line 01 Transmitter"),
    Registration(2, "00255cfffebabddb", "第二ラインのプレス"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize(
    "text",
    [
        FILE,
        FILE.replace(",", ";"),
        FILE.replace(", ", "\t"),
        FILE.replace("00255C", "00:25:5c:"),
        f"Plant 2\n\nIEEE address,User name\n{FILE}\n,\n",
    ],
)
def test_the_file_is_read_in_every_saved_form(text, encoding):
    assert read_user_names(text.encode(encoding))[0] == ROWS


def test_a_name_may_be_empty():
    assert read_user_names(b"00255CFFFEBABDDC,\n")[0] == [Registration(1, "00255cfffebabddc", None)]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (f"255CFFFEBABDD0,Cut\n{FILE}", "line 1: '255CFFFEBABDD0' is not an IEEE address"),
        (f"OO255CFFFEBABDD0,Typed\n{FILE}", "line 1: .* is not an IEEE address"),
        (f"1.12233E+13,Excel\n{FILE}", "line 1: .* is not an IEEE address"),
        (f"{FILE},No address\n", "line 3: '' is not an IEEE address"),
        (f",No address\n{FILE}", "line 1: '' is not an IEEE address"),
        (FILE + FILE, "line 3: 00255cfffebabddc is also on line 1"),
        ("00255CFFFEBABDDC,Press, left\n", "needs quotation marks"),
        ("", "no row starts with an IEEE address"),
    ],
)
def test_a_row_that_would_shift_the_units_is_refused(text, fault):
    with pytest.raises(CodecError, match=fault):
        read_user_names(text.encode())


def test_a_name_that_is_wrapped_in_its_cell_is_one_line():
    (registration,), _ = read_user_names(b'00255CFFFEBABDDC,"Press\r\nsouth"')
    assert registration.name == "Press south"
