"""`memrig doctor`, `memrig off` and transcripts. Every bus is a stand-in, so nothing real is searched."""

import json
import socket
from pathlib import Path
from unittest.mock import MagicMock

import pytest
from benches import play_on, pulses, resistor, served
from pyvisa_py.sessions import Session

from memrig.instruments import discovery
from memrig.procedures import open_bench, play, replay
from memrig.sim_backend import Assumptions, Simulated2450

USB = "USB0::0x05E6::0x2450::04400000::INSTR"
TRANSCRIPT = Path("2450-transcript.jsonl")


@pytest.fixture(autouse=True)
def vendors_visa(monkeypatch):
    manager = MagicMock()
    manager.visalib.library_path = "visa64.dll"
    manager.list_resources.side_effect = lambda query: [USB] if query.startswith("USB") else []
    monkeypatch.setattr(discovery, "resource_manager", lambda _: manager)
    return manager


@pytest.fixture
def as_sim(monkeypatch):
    """Makes a simulator the one that `--instrument sim` reaches."""

    def use(simulator):
        monkeypatch.setattr("memrig.procedures.bench.connection.new_simulator", lambda *_, **__: simulator)
        return simulator

    return use


@pytest.mark.parametrize(("option", "buses"), [([], "USB GPIB"), (["--lan"], "USB GPIB TCPIP")])
def test_the_network_is_searched_only_on_request(memrig, vendors_visa, option, buses):
    outcome = memrig("doctor", *option)
    assert (outcome.code, USB in outcome.out, "visa64.dll" in outcome.out) == (0, True, True)
    asked = [call.args[0] for call in vendors_visa.list_resources.call_args_list]
    assert asked == [f"{bus}?*INSTR" for bus in buses.split()]


def test_pyvisa_py_is_asked_bus_by_bus_since_its_own_listing_broadcasts(memrig, vendors_visa, monkeypatch):
    def session_class(interface, _):
        assert interface.name == "usb"
        return MagicMock(list_resources=lambda: [USB])

    vendors_visa.visalib = type("PyVisaLibrary", (), {"__module__": "pyvisa_py.highlevel"})()
    missing = [((discovery.InterfaceType.gpib, "INSTR"), "no driver")]
    monkeypatch.setattr(Session, "iter_session_classes_issues", lambda: missing)
    monkeypatch.setattr(Session, "get_session_class", session_class)
    outcome = memrig("doctor")
    assert f"Found: {USB}" in outcome.out
    assert "GPIB cannot be searched: its driver is missing. Install" in outcome.out
    vendors_visa.list_resources.assert_not_called()


def test_without_confirmation_the_doctor_only_asks(memrig, as_sim):
    simulator = as_sim(resistor())
    simulator.write(":SOUR:VOLT 0.1;:OUTP ON;:NO:SUCH")
    outcome = memrig("doctor", "--instrument", "sim")
    assert outcome.code == 0
    for finding in "Output: ON", "Interlock: open", "Event log: -113", "--no-device":
        assert finding in outcome.out
    assert all(part.endswith("?") for line in simulator.record.commands for part in line.split(";"))
    assert not TRANSCRIPT.exists()
    assert "Found" not in outcome.out


@pytest.mark.parametrize(
    ("options", "cure"),
    [({"language": "TSP"}, "Command Set > SCPI"), ({"model": "2470"}, "Wrong model")],
)
def test_the_usual_failures_are_explained(memrig, options, cure):
    with served(resistor(**options)) as resource:
        outcome = memrig("doctor", "--instrument", resource, "--no-device")
    assert (outcome.code, cure in outcome.err) == (1, True)


@pytest.mark.parametrize("command", ["doctor", "off"])
def test_a_closed_port_and_a_missing_backend_are_explained(memrig, command):
    with socket.socket() as never_listening:
        never_listening.bind(("127.0.0.1", 0))
        resource = f"TCPIP0::127.0.0.1::{never_listening.getsockname()[1]}::SOCKET"
        refused = memrig(command, "--instrument", resource)
        no_backend = memrig(command, "--instrument", resource, "--visa-library", "@absent")
    assert (refused.code, no_backend.code) == (1, 1)
    assert "No instrument at" in refused.err
    assert "Cannot load the VISA library" in no_backend.err
    assert ("MAY STILL BE ON" in refused.err) == (command == "off")


def test_off_works_despite_a_broken_bench_file(memrig):
    Path("bench.toml").write_text("max_voltage = ?", encoding="utf-8")
    assert memrig("off", "--instrument", "sim", "--bench", "bench.toml").code == 0


def test_the_trials_stay_small_and_agree_with_a_like_instrument(memrig, as_sim):
    simulator = as_sim(Simulated2450("open", line_frequency=60, seed=5))
    outcome = memrig("doctor", "--instrument", "sim", "--no-device")
    assert outcome.code == 0
    assert "differ from the simulator's: none" in outcome.out
    assert 0.09 < simulator.record.peak_voltage < 0.101
    assert not simulator.record.output_on

    saved = TRANSCRIPT.read_bytes()
    assert memrig("doctor", "--instrument", "sim", "--no-device").code == 1
    assert TRANSCRIPT.read_bytes() == saved


@pytest.mark.parametrize(
    ("switch", "command"),
    [
        ("unsuitable_limit_refused", ":SOUR:VOLT:ILIM?"),
        ("output_off_obeyed_in_run", ":OUTP?"),
        ("reset_obeyed_in_run", ":TRIG:STAT?"),
        ("abort_switches_off", ":OUTP?"),
        ("state_upper_case", ":TRIG:STAT?"),
        ("sweep_ends_off", ":TRIG:BLOC:LIST?"),
        ("fail_abort_switches_off", ":OUTP?"),
        ("data_past_end_answered", ":TRAC:DATA? 1,1"),
        ("empty_buffer_index_zero", ":TRAC:ACT?"),
        ("status_as_float", ":TRAC:DATA?"),
        ("rebound_available", ":SYST:EVEN:NEXT?"),
        ("fixed_low_range_settles", ":TRAC:DATA? 1,3"),
    ],
)
def test_the_trials_reveal_an_instrument_that_differs(memrig, as_sim, switch, command):
    simulator = Simulated2450("open", assumptions=Assumptions(**{switch: not getattr(Assumptions(), switch)}))
    as_sim(simulator)
    outcome = memrig("doctor", "--instrument", "sim", "--no-device")
    assert (outcome.code, simulator.record.output_on) == (0, False)
    assert any(line.startswith("Line ") and command in line for line in outcome.out.splitlines())


def test_the_trials_heed_the_caps(memrig, as_sim):
    simulator = as_sim(resistor())
    Path("bench.toml").write_text('max_voltage = "50 mV"', encoding="utf-8")
    assert memrig("doctor", "--instrument", "sim", "--no-device", "--bench", "bench.toml").code == 1
    assert simulator.record.on_intervals == []


def test_a_runs_transcript_replays_and_shows_a_changed_reply(memrig):
    assert memrig("measure", "pulses", "--out", "run.csv", "--transcript", TRANSCRIPT).code == 0
    assert replay(TRANSCRIPT) == []
    text = TRANSCRIPT.read_text(encoding="utf-8")
    TRANSCRIPT.write_text(text.replace('"received": "SCPI"', '"received": "TSP"'), encoding="utf-16")
    outcome = memrig("doctor", "--replay", TRANSCRIPT)
    assert "Line 4: *LANG?\n  recorded:  TSP\n  simulator: SCPI\n" in outcome.out
    assert "simulator's: 1." in outcome.out


def test_a_transcript_made_in_real_time_replays(tmp_path):
    with served(resistor()) as resource, open_bench(resource, transcript=tmp_path / "t.jsonl") as bench:
        play(bench, pulses(cycles=1, read_time=0.2))
    assert replay(tmp_path / "t.jsonl") == []


def test_a_transcript_holds_every_line_that_the_instrument_got(tmp_path):
    simulator = resistor()
    with open_bench(simulator, transcript=tmp_path / "t.jsonl") as bench:
        play(bench, pulses())
    entries = map(json.loads, (tmp_path / "t.jsonl").read_text(encoding="utf-8").splitlines())
    assert [entry["sent"] for entry in entries if "sent" in entry] == simulator.record.commands


def test_a_transcript_that_cannot_be_written_stops_no_run(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(
        "memrig.instruments.transcript.json", MagicMock(**{"dumps.side_effect": OSError(28, "Full")})
    )
    with open_bench(resistor(), transcript=tmp_path / "t.jsonl") as bench:
        assert len(play(bench, pulses())) == len(play_on(resistor(), pulses()))
    assert caplog.text.count("The transcript ends here") == 1


@pytest.mark.parametrize("line", ["Time,Voltage", "[]", '{"time": -1, "sent": "*IDN?"}', '{"time": 0}'])
def test_another_kind_of_file_is_no_transcript(memrig, line):
    TRANSCRIPT.write_text(line, encoding="utf-8")
    outcome = memrig("doctor", "--replay", TRANSCRIPT)
    assert (outcome.code, "line 1, is no line of a transcript" in outcome.err) == (1, True)
