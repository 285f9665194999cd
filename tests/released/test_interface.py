"""A program written against a release keeps working."""

import json

import interface
import pytest


def test_nothing_that_was_released_has_changed_and_all_that_is_new_is_recorded():
    released, now = json.loads(interface.RECORD.read_bytes()), interface.current()
    assert list(interface.breaks(released, now)) == []
    assert now == released, "Run python scripts/interface.py to record the additions"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ({"f": ["a", "b=", "*c=", "*d="]}, False),
        ({"f": ["a=", "b=", "e=", "*c="], "g": []}, False),
        ({}, True),
        ({"f": ["b=", "a", "*c="]}, True),
        ({"f": ["a", "b", "*c="]}, True),
        ({"f": ["a", "b="]}, True),
        ({"f": ["a", "b=", "*c=", "*d"]}, True),
    ],
)
def test_additions_pass_and_breaks_do_not(now, broken):
    assert any(interface.breaks({"f": ["a", "b=", "*c="]}, now)) == broken
