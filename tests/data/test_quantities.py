import math

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memrig.data import MemrigError, parse_quantity
from memrig.data.util.quantities import format_quantity

PINT = pint.get_application_registry()


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[(text, "A", 1e-6) for text in ("1uA", "1 µA", "1\u00a0μA", "1u", "1e-6", " 0.000001 A ", 1e-6)],
        ("100ms", "s", 0.1),
        ("2 min", "s", 120),
        ("\u22126 V", "V", -6),
        ("4.7k", "ohm", 4700),
        ("1 M\u2126", "ohm", 1e6),
        ("50 mV/s", "V/s", 0.05),
        ("5 %", "", 0.05),
    ],
)
def test_reads_exactly(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        *[
            (text, "A")
            for text in ("", "nan", "inf", "1e999", "1 V", "1 uA uA", "1 000", "1_0", "10³", "1 ma")
        ],
        ("0,2", "V"),
        ("1m", "s"),
        ("1k", ""),
        (math.nan, "A"),
        (True, "V"),
    ],
)
def test_refuses_what_could_be_misread(text, unit):
    with pytest.raises(MemrigError, match="Cannot read .* as the compliance"):
        parse_quantity(text, unit, "the compliance")


@given(st.floats(-1e6, 1e6, allow_subnormal=False), st.sampled_from("pnumkM"), st.sampled_from("AVs"))
def test_agrees_with_pint(number, prefix, unit):
    expected = PINT.Quantity(number, prefix + unit).m_as(unit)
    assert parse_quantity(f"{number} {prefix}{unit}", unit) == pytest.approx(expected, rel=1e-12, abs=1e-300)


@given(st.text("0123456789.,eE+- umMkAVµ", max_size=10))
def test_any_text_gives_a_finite_number_or_a_refusal(text):
    try:
        assert math.isfinite(parse_quantity(text, "A")) and "," not in text
    except MemrigError as error:
        assert "Write" in str(error)


@given(st.floats(1e-18, 1e15), st.sampled_from(["A", "V", "s", "ohm"]))
def test_formatted_values_read_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=5.1e-3, abs=0)
