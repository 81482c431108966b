"""How points are grouped into requests."""

import pytest

import codec
from codec.registers import Read, Write, resolve_map

SETTINGS = "name,table,address,bit\na,holding,0,\nb,holding,1,\nx,holding,7,0\ny,holding,7,1\n"


def scaled(exponents, addresses=range(8)):
    """Return a map with a point at each address. `exponents` has the address of some points' exponents."""
    rows = (f"p{at},input,{at},int16,{f'p{exponents[at]}' if at in exponents else ''}\n" for at in addresses)
    return resolve_map("name,table,address,type,exponent\n" + "".join(rows))


def spans(reads):
    return [(read.address, read.count) for read in reads]


@pytest.mark.parametrize(
    ("exponents", "expected"),
    [
        ({}, [(0, 4), (4, 4)]),
        ({2: 4, 3: 4}, [(0, 2), (2, 4), (6, 2)]),
        ({5: 3}, [(0, 3), (3, 4), (7, 1)]),
        # These two can never be in one request, so they cost no extra one.
        ({1: 7}, [(0, 4), (4, 4)]),
        ({0: 5, 1: 5, 2: 5, 3: 5, 4: 5}, [(0, 2), (2, 4), (6, 2)]),
    ],
)
def test_max_count_separates_as_few_values_from_their_exponents_as_it_can(exponents, expected):
    assert spans(scaled(exponents).reads(max_count=4)) == expected


def test_mapped_points_are_spanned_to_reach_an_exponent_and_unmapped_ones_only_with_max_gap():
    assert spans(scaled({1: 5}).reads(["p1"])) == [(1, 5)]
    assert spans(scaled({1: 5}).reads(["p1"], max_count=4)) == [(1, 1), (5, 1)]
    with_a_gap = scaled({1: 5}, [1, 2, 4, 5])
    assert spans(with_a_gap.reads(["p1"])) == [(1, 1), (5, 1)]
    assert spans(with_a_gap.reads(["p1"], max_gap=1)) == [(1, 5)]


@pytest.mark.parametrize(
    ("exponents", "expected"),
    [({}, [(0, 4), (4, 4)]), ({2: 4}, [(0, 5), (5, 3)]), ({0: 7}, [(0, 4), (4, 4)])],
)
def test_halving_keeps_a_value_with_its_exponent_if_it_can(exponents, expected):
    assert spans(scaled(exponents).halves(Read("input", 0, 8))) == expected


def test_neighbours_are_merged_only_if_they_are_given_in_ascending_order():
    settings = resolve_map(SETTINGS)
    assert settings.writes({"a": 1, "b": 2}) == [Write("holding", 0, [1, 2])]
    assert settings.writes({"b": 2, "a": 1}) == [Write("holding", 1, [2]), Write("holding", 0, [1])]


def test_a_shared_register_is_written_in_the_place_of_its_last_point():
    first, second = resolve_map(SETTINGS).writes({"x": True, "a": 1, "y": True}, merge=False)
    assert (first, second) == (Write("holding", 0, [1]), Write("holding", 7, [3]))
    assert "x: shares a register with y" in second.warnings[-1]


def test_a_single_frame_is_encoded_from_values_in_any_order():
    frame = codec.encode("modbus-rtu", {"unit": 1, "values": {"b": 2, "a": 1}}, context={"map": SETTINGS})
    assert frame[:-2].hex(" ") == "01 10 00 00 00 02 04 00 01 00 02"
