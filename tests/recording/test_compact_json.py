"""The fast JSON writer gives what the standard one would."""

import json
import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fmt_controller.recording.compact_json import compact_json

leaves = st.floats() | st.integers() | st.text() | st.booleans() | st.none()


@given(st.dictionaries(st.text(), leaves | st.lists(leaves)))
@example({"NaN\t\n": [1e16, 1e-7, -0.0, 5e-324, -math.inf], "\u2028": "\ud800"})
def test_every_value_comes_back_exactly_from_one_ascii_field(value):
    text = compact_json(value)
    assert repr(json.loads(text)) == repr(value)
    assert text.isascii() and text.splitlines() == text.split("\t") == [text]


def test_a_state_may_name_nan_but_not_hold_it():
    assert compact_json(["NaN"], allow_nan=False) == '["NaN"]'
    with pytest.raises(ValueError, match="Out of range"):
        compact_json([math.inf], allow_nan=False)
