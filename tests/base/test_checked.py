"""A `Section` behaves as the frozen dataclass that it stands in for."""

import copy
from dataclasses import FrozenInstanceError, replace

import pytest

from hoverlink.base.checked import REQUIRED, Section, Struct, dump, entry
from hoverlink_protocol.fields import Invalid, Many, Whole


class Span(Section):
    low: int = entry(Whole(0, 9), REQUIRED)
    high: int = entry(Whole(0, 9), 9)

    def __post_init__(self):
        if self.low > self.high:
            raise Invalid("low is above high")


class Marked(Span):
    marks: list = entry(Many(Whole(0, 9)), [])


def test_sections_compare_hash_copy_and_print_by_their_fields():
    span = Span(1)
    assert {span, Span(high=9, low=1), copy.deepcopy(span)} == {span}
    assert Span(1, 2) == replace(span, high=2) != span != Marked(1)
    assert Struct(Span).check("", dump(span)) == span
    assert repr(Marked(1)) == "Marked(low=1, high=9, marks=[])"
    assert Marked(1).marks is not Marked(1).marks


def test_a_section_cannot_be_changed_or_built_wrongly():
    with pytest.raises(FrozenInstanceError):
        Span(1).low = 2
    with pytest.raises(Invalid, match="low is above high"):
        replace(Span(1), high=0)
    for values, named in [((), {}), ((1, 2, 3), {}), ((1,), {"low": 1}), ((1,), {"middle": 2})]:
        with pytest.raises(TypeError):
            Span(*values, **named)
