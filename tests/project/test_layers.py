"""Rules about the source that import-linter cannot check."""

import ast
import re
from pathlib import Path

import pytest

from memrig.data.util.options import option, options_as, with_options

ROOT = Path(__file__).parents[2]
LIBRARY = ("data", "modeling", "instruments", "sim_backend", "reporting", "procedures")


def strings(*layers):
    """Every string in the layers that is no docstring, with its place."""
    for path in (path for layer in layers for path in (ROOT / layer).rglob("*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        spellings = {
            node.value for node in ast.walk(tree) if isinstance(node, ast.keyword) and node.arg == "flag"
        }
        for node in ast.walk(tree):
            if (
                isinstance(node, ast.Constant)
                and isinstance(node.value, str)
                and node not in docstrings | spellings
            ):
                yield f"{path.relative_to(ROOT)}:{node.lineno}", node.value


def test_no_message_of_the_library_spells_a_flag():
    # A whole command, as in "memrig fit --model auto", is right wherever it is read.
    flag = re.compile(r"(^|\s)--[a-z-]+[ .,]|\s--[a-z]")
    found = [place for place, text in strings(*LIBRARY) if flag.search(re.sub(r"memrig \w.*", "", text))]
    assert found == []


def test_nothing_advises_installing_memrig_by_name():
    texts = [*strings(*LIBRARY, "ui"), *((it.name, it.read_text("utf-8")) for it in ROOT.glob("docs/*.md"))]
    assert [place for place, text in texts if re.search(r"pip install\W+memrig(?! @)", text)] == []


def test_only_drivers_and_simulators_speak_to_an_instrument():
    command = re.compile(r"\*(IDN|RST|CLS|OPC)\b|:(SOUR|SENS|OUTP|TRIG|TRAC|SYST)|smu[ab]\.")
    above = strings("data", "modeling", "reporting", "procedures", "ui")
    assert [place for place, text in above if command.search(text)] == []


@pytest.mark.parametrize(
    ("style", "shown"),
    [
        ("keyword", ['`fix={"tau": 4}`', "`force=True`", "Give `read_voltage` or `other`."]),
        ("flag", ["--fix tau=4", "--force", "Give --read-voltage or `other`."]),
        ("label", ["“Fix” tau=4", "“Force”", "Give “Read voltage” or `other`."]),
    ],
)
def test_an_option_is_shown_as_its_reader_gives_it(style, shown):
    with options_as(style):
        text = with_options("Give `read_voltage` or `other`.", ["read_voltage"])
        assert [option("fix", {"tau": 4}), option("force", True), text] == shown
    assert option("force") == "`force`"
