from typing import Annotated

import pytest

from memrig.data import MemrigError
from memrig.data.util.toml_file import Section, quantity, read_toml


class Probe(Section):
    name: str
    current: Annotated[float, quantity("A")]


class MeasurementQueue(Section):
    probe: list[Probe]


TEXT = '[[probe]]\nname = "µ1"\ncurrent = "1 µA"\n\n[[probe]]\nname = "b"\ncurrent = 2e-3\n'


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "station.toml"
    path.write_bytes(text.encode(encoding))
    return read_toml(path, MeasurementQueue)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    station = read(tmp_path, TEXT.replace("\n", line_end).replace(" = ", "\u00a0= "), encoding)
    assert [(probe.name, probe.current) for probe in station.probe] == [("µ1", 1e-6), ("b", 2e-3)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("current = 2e-3", "curent = 2e-3", r"line 7 \(probe 2 curent\).*Did you mean 'current'"),
        ("current = 2e-3", "", r"line 5 \(probe 2 current\): This key is missing"),
        ("2e-3", '"2 mV"', r"line 7 \(probe 2 current\): Cannot read '2 mV'"),
        ("2e-3", "nan", "line 7.*finite"),
        ("2e-3", "true", "line 7.*Cannot read"),
        ("2e-3", "2 mA", "not valid TOML.*line 7.*straight quotes"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(MemrigError, match=message):
        read(tmp_path, TEXT.replace(old, new))
