"""Compares the store's JSON encoding with Python's `json` module."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.store.documents import dump_json, load_json

SCALARS = st.none() | st.booleans() | st.integers(-(2**200), 2**200) | st.text()
DOCUMENTS = st.recursive(
    SCALARS | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


class Word(str):
    """A string subclass, like the one that `construct` returns for an enum value."""


@settings(derandomize=True, max_examples=100, deadline=None)
@given(DOCUMENTS)
def test_no_digit_and_no_type_is_lost(document):
    assert repr(json.loads(dump_json(document))) == repr(document)
    assert repr(load_json(json.dumps(document))) == repr(document)


@pytest.mark.parametrize(
    ("document", "text"),
    [
        ({"state": Word("on")}, b'{"state":"on"}'),
        ([np.float64(1.5)], b"[1.5]"),
        ({True: 2}, b'{"true":2}'),
        ([math.inf, math.nan], b"[null,null]"),
        ([Word("on"), math.inf], b'["on",null]'),
    ],
)
def test_unusual_values_can_be_stored(document, text):
    assert dump_json(document) == text


def test_numbers_that_are_not_finite_are_read_from_a_released_store():
    assert repr(load_json('{"lost":[NaN,Infinity,-Infinity]}')) == "{'lost': [nan, inf, -inf]}"
