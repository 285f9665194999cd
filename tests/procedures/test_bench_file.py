"""The bench file's caps hold on every way to the instrument."""

import pytest
from benches import LIMIT, play_on, resistor, was_started
from pymeasure.experiment import Results, Worker
from tiny_protocols import TINY

from memrig.data import MemrigError, Repeat, Step, Waveform
from memrig.procedures import Pulses, Settings, measure, open_bench, play
from memrig.procedures.bench import bench_file, load_bench_file


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Writes the machine's, the user's or another bench file, in place of any that this PC has."""
    monkeypatch.setattr(bench_file, "site_config_path", lambda *_, **__: tmp_path / "machine")
    monkeypatch.setattr(bench_file, "user_config_path", lambda *_, **__: tmp_path / "user")
    monkeypatch.delenv("MEMRIG_BENCH", raising=False)

    def write(text, owner="user", encoding="utf-8"):
        path = tmp_path / owner / "bench.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding=encoding)
        return path

    return write


@pytest.mark.parametrize("cap", ['max_voltage = "100 mV"', 'max_current = "0.5 uA"'])
@pytest.mark.parametrize("protocol", TINY)
def test_no_protocol_passes_a_cap(lab, protocol, cap):
    lab(cap)
    with open_bench(resistor()) as bench, pytest.raises(MemrigError, match=cap.split()[0]):
        measure(protocol, bench, **TINY[protocol])
    assert not was_started(bench.simulator)


@pytest.mark.parametrize(
    "waveform",
    [
        Waveform([Step(1, 1, LIMIT), Repeat([Repeat([Step(-2.001, 0.1, LIMIT)], 2)], 2)]),
        Waveform([Step(1, 1, LIMIT), Step(0, 1, 2e-3, samples=0)]),
        Waveform([Step(1e-6, 1, 2.1)], "current"),
        Waveform([Step(-2e-3, 1, 1.0)], "current"),
    ],
)
def test_no_waveform_passes_a_cap(lab, waveform):
    lab('max_voltage = 2\nmax_current = "1 mA"')
    simulator = resistor()
    with pytest.raises(MemrigError, match="the bench file's max_"):
        play_on(simulator, waveform)
    assert not was_started(simulator)
    assert len(play_on(simulator, Waveform([Step(-2, 0.1, 1e-3)]))) == 1


def test_a_waveform_decided_during_the_run_cannot_pass_a_cap(lab):
    def ever_higher():
        for volts in range(1, 10):
            yield Waveform([Step(volts, 0.1, 1e-5)])

    lab("max_voltage = 2")
    simulator = resistor()
    with pytest.raises(MemrigError, match="max_voltage.*The output is off"):
        play_on(simulator, ever_higher())
    assert simulator.record.peak_voltage == pytest.approx(2)


def test_a_worker_cannot_pass_a_cap(lab, tmp_path):
    with open_bench(resistor(), bench_file=lab("max_voltage = 2", "elsewhere")) as bench:
        procedure = Pulses(bench=bench, set_voltage=1, read_time=0.2)
        worker = Worker(Results(procedure, str(tmp_path / "run.csv")))
        procedure.set_voltage = 3  # After the Worker's own check.
        worker.start()
        worker.join(timeout=60)
    assert procedure.status == procedure.FAILED
    assert not was_started(bench.simulator)


@pytest.mark.parametrize("option", [[], ["--force"], ["--dry-run"]])
def test_a_command_cannot_raise_a_cap_with_another_file(lab, memrig, option):
    lab("max_voltage = 5", "machine")
    outcome = memrig("measure", "sweep", "--bench", lab("max_voltage = 100", "elsewhere"), *option)
    assert outcome.code == 1
    assert "could reach 6 V, and the bench file's max_voltage is 5 V" in outcome.err


def test_the_lowest_cap_and_the_last_wiring_hold(lab, monkeypatch):
    lab('max_voltage = 5\nmax_current = "1mA"\nterminals = "rear"', "machine")
    lab("max_voltage = 3\nwires = 4")
    monkeypatch.setenv("MEMRIG_BENCH", str(lab('max_voltage = 9\nmax_current = "1uA"', "named")))
    file = load_bench_file(lab("max_current = 1\nwires = 2", "elsewhere"))
    assert (file.max_voltage, file.max_current, file.terminals, file.wires) == (3, 1e-6, "rear", 2)


def test_caps_do_not_lapse_with_a_file_that_went_missing(lab, monkeypatch, tmp_path):
    monkeypatch.setenv("MEMRIG_BENCH", str(tmp_path / "gone.toml"))
    with pytest.raises(MemrigError, match="gone.toml does not exist"):
        open_bench("sim")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("max_curent = 1e-3", "Did you mean 'max_current'"),
        ("max_current = nan", "line 2"),
        ("max_current = inf", "line 2"),
        ("max_current = true", "line 2"),
        ("max_current = -1e-3", "greater than 0"),
        ('max_current = "1 mV"', "Cannot read '1 mV'"),
        ('max_voltage = "1,5"', "comma"),
        ("wires = 3", "2 or 4"),
        ("[caps]\nmax_voltage = 1", "Unknown key 'caps'"),
    ],
)
def test_a_mistake_in_the_file_is_refused(lab, line, cause):
    lab(f"# Probe station\n{line}")
    with pytest.raises(MemrigError, match=cause):
        load_bench_file()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_reads_the_same_from_any_editor(lab, encoding):
    lab('max_current = "10 µA"\r\n', encoding=encoding)
    assert load_bench_file().max_current == 1e-5


def test_the_wiring_reaches_the_instrument_and_the_run(lab):
    lab('terminals = "rear"\nwires = 4\nseries_resistor = "1 Mohm"')
    waveform = Waveform([Step(1, 0.1, LIMIT)])
    with open_bench(resistor()) as bench:
        run = play(bench, waveform)
        assert bench.simulator.query(":ROUT:TERM?;:SENS:CURR:RSEN?") == "REAR;1"
        bare = play(bench, waveform, settings=Settings(series_resistor=0))
    assert (run.current[0], run.device_voltage[0]) == pytest.approx((5e-7, 0.5))
    assert (run.info.series_resistor, bare.current[0]) == pytest.approx((1e6, 1e-6))
