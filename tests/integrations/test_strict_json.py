import pytest

from integrations.strict_json import MAX_BODY_BYTES, InvalidJson, loads


@pytest.mark.parametrize("bom", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_reads_every_utf_encoding_with_or_without_a_bom(bom, encoding):
    assert loads(f'{bom}{{"unit": "°C"}}\r\n'.encode(encoding)) == {"unit": "°C"}


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", "-1E+999", "9" * 400])
def test_refuses_numbers_that_are_not_finite(number):
    with pytest.raises(InvalidJson, match=r"line 2 column [78]"):
        loads(f'{{"note": "1e999",\n "a": {number}}}'.encode())


@pytest.mark.parametrize("depth", [65, 200, 500_000])
def test_refuses_deep_nesting(depth):
    with pytest.raises(InvalidJson, match="deeper than 64 levels at line 1 column 65"):
        loads(b"[" * depth + b"]" * depth)


def test_accepts_the_limits_themselves():
    assert str(loads(b"[" * 64 + b"1e308" + b"]" * 64)) == "[" * 64 + "1e+308" + "]" * 64
    assert loads(b'"' + b"[" * 100 + b'"') == "[" * 100
    assert loads(b"1".ljust(MAX_BODY_BYTES)) == 1


def test_refuses_a_large_body():
    with pytest.raises(InvalidJson, match="limit is 1048576"):
        loads(b"1".ljust(MAX_BODY_BYTES + 1))


@pytest.mark.parametrize("body", [b"", b"{", b"{} x", b'"\xb0C"', b'"\\ud800"', "{}".encode("utf-16")[:-1]])
def test_errors_name_the_line_and_column(body):
    with pytest.raises(InvalidJson, match=r"line 1 column \d"):
        loads(body)


def test_a_legacy_code_page_is_named_as_the_cause():
    with pytest.raises(InvalidJson, match="not UTF-8 at line 1 column 11"):
        loads('{"unit": "°C"}'.encode("cp1252"))
