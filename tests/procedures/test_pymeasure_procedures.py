import math
import re
import signal

import numpy as np
import pytest
from pymeasure.experiment import Procedure, Results, Worker
from tiny_protocols import TINY

from memrig import procedures
from memrig.data import MemrigError, Waveform
from memrig.data.io.reading.reader import read_run
from memrig.modeling import assess
from memrig.procedures import Protocol, Sweep, measure, procedure_class, quantity, register_protocol
from memrig.procedures.protocols import registry
from memrig.procedures.protocols.endurance import Endurance

REAL = "USB0::0x05E6::0x2450::04400000::INSTR"


def work(procedure, path):
    worker = Worker(Results(procedure, str(path)), port=None)
    worker.start()
    worker.join(timeout=60)
    # PyMeasure leaves its file open.
    for handler in worker.recorder.handlers:
        handler.close()


def what_is_recorded(path):
    """Header and JSON file, but for what tells any two runs apart."""
    lines = (path.read_text("utf-8") + path.with_suffix(".run.json").read_text("utf-8")).splitlines()
    return [line for line in lines if not re.match(r'\d|#\tStarted|  "simulated_device"', line)]


@pytest.mark.parametrize("name", TINY)
def test_a_worker_and_a_plain_call_give_the_same_run(name, tmp_path):
    procedure = procedure_class(name)(sample="wafer 3", **TINY[name])
    work(procedure, tmp_path / "worker.csv")
    called = measure(name, out=tmp_path / "called.csv", sample="wafer 3", **TINY[name])

    assert procedure.status == Procedure.FINISHED
    saved = read_run(tmp_path / "worker.csv")
    np.testing.assert_array_equal(saved.current, called.current)
    assert saved.role.tolist() == called.role.tolist()
    assert what_is_recorded(tmp_path / "worker.csv") == what_is_recorded(tmp_path / "called.csv")

    for file in "worker.csv", "called.csv":
        loaded = Results.load(str(tmp_path / file))
        assert type(loaded.procedure) is getattr(procedures, called.info.procedure)
        assert (loaded.procedure.interval, loaded.procedure.sample) == (0.1, "wafer 3")
        np.testing.assert_allclose(loaded.data["Current (A)"], called.current, rtol=1e-12)


def test_a_typo_or_a_bad_value_is_refused_at_once():
    with pytest.raises(MemrigError, match="Did you mean 'compliance'"):
        Sweep(complaince=1e-6)
    with pytest.raises(MemrigError, match="Did you mean 'negative_compliance'"):
        Sweep().negative_complaince = 1e-6
    for values in {"compliance": math.nan}, {"cycles": 2.9}, {"high": "0,2"}:
        with pytest.raises(MemrigError):
            Sweep(**values)
    assert Sweep(compliance="1 µA").compliance == 1e-6


def test_the_simulators_defaults_are_recorded_but_never_reach_a_real_instrument(tmp_path):
    procedure = Sweep(duration=0.4)
    work(procedure, tmp_path / "first.csv")
    assert read_run(tmp_path / "first.csv").info.values["high"] == 6
    results = Results(procedure, str(tmp_path / "run.csv"))
    procedure.instrument = REAL
    assert not procedure.parameters_are_set()
    with pytest.raises(MemrigError, match="no defaults"):
        Worker(results, port=None)


def test_stopping_a_worker_aborts_and_keeps_the_rows_so_far(tmp_path):
    procedure = Sweep(cycles=1000)
    worker = Worker(Results(procedure, str(tmp_path / "run.csv")), port=None)
    worker.start()
    while worker.monitor_queue.get(timeout=60)[1] in (0, Procedure.RUNNING):
        pass
    worker.stop()
    while worker.monitor_queue.get(timeout=60):
        pass
    worker.recorder.handlers[0].close()
    assert procedure.status == Procedure.ABORTED
    saved = read_run(tmp_path / "run.csv")
    assert len(saved) == len(procedure.run) < 720_000
    assert (saved.info.status, saved.info.details["output_confirmed_off"]) == ("interrupted", True)


def test_a_worker_never_appends_to_an_earlier_run(tmp_path):
    measure("sweep", out=tmp_path / "run.csv", duration=0.4)
    before, procedure = (tmp_path / "run.csv").read_bytes(), Sweep(duration=0.8)
    work(procedure, tmp_path / "run.csv")
    assert (procedure.status, (tmp_path / "run.csv").read_bytes()) == (Procedure.FAILED, before)


def test_measure_runs_the_procedures_phases_and_leaves_the_signal_handlers_alone(monkeypatch):
    phases = []
    for name in "startup", "execute", "shutdown":
        phase = getattr(Sweep, name)
        monkeypatch.setattr(Sweep, name, lambda it, run=phase: (phases.append(run.__name__), run(it)))
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        measure("sweep", duration=0.4)
    finally:
        after = signal.signal(signal.SIGTERM, before)
    assert (phases, after) == (["startup", "execute", "shutdown"], signal.SIG_DFL)
    assert signal.set_wakeup_fd(-1) == -1


def test_a_subclass_gives_the_metrics_of_its_parent(tmp_path):
    @register_protocol
    class LabCycling(Endurance):
        """Ours."""

    measure("lab-cycling", out=tmp_path / "run.csv", cycles=4, min_ratio=0)
    ours, bundled = (
        assess(read_run(tmp_path / "run.csv")),
        assess(measure("endurance", cycles=4, min_ratio=0)),
    )
    assert any("endurance" in name for name in ours.metrics)
    assert ours.metrics.keys() == bundled.metrics.keys()


def test_a_protocol_may_keep_its_own_parameter_of_a_name_that_memrig_took_later(memrig):
    @register_protocol
    class Baked(Protocol):
        """Hold one voltage."""

        temperature: float = quantity("", "In degrees.", default=25)
        channel: float = quantity("", "Of the multiplexer.", default=7)

        def waveform(self):
            return Waveform([self.hold(0.1, 0.1, "BIAS")])

    assert memrig("measure", "baked", "--channel", "3", "--out", "run.csv").code == 0
    info = read_run("run.csv").info
    assert (info.temperature, info.values["channel"]) == (None, 3)
    assert "temperature 25" in info.details["method"]


def test_a_registered_protocol_gets_a_call_a_command_and_a_procedure(memrig, tmp_path):
    @register_protocol
    class SteadyStress(Protocol):
        """Hold one voltage."""

        level: float = quantity("V", "The voltage.", simulated=1)

        def waveform(self):
            return Waveform([self.hold(self.level, 0.3, "BIAS")])

    assert measure("steady-stress", level="2V").set_voltage.tolist() == [2, 2, 2]
    assert "was run with level 1 V" in measure("steady-stress").info.details["method"]
    assert memrig("measure", "steady-stress", "--level", "500mV", "--out", "run.csv").code == 0
    loaded = Results.load(str(tmp_path / "run.csv"), procedure_class("steady-stress"))
    assert loaded.procedure.level == 0.5


@pytest.mark.parametrize(
    ("name", "members", "message"),
    [
        ("Sweep", {"waveform": None}, "its own protocol"),
        ("Unfinished", {}, "a waveform method"),
        ("Clashing", {"waveform": None, "seed": quantity("", "Mine.")}, "parameter 'seed'"),
        ("Clashing", {"waveform": None, "hold": quantity("s", "Mine.")}, "parameter 'hold'"),
    ],
)
def test_a_protocol_that_cannot_work_is_refused_when_it_is_registered(name, members, message):
    with pytest.raises(MemrigError, match=message):
        register_protocol(type(name, (Protocol,), members))


def test_an_installed_protocol_is_found_and_a_broken_one_stops_no_other(tmp_path, monkeypatch, caplog):
    (tmp_path / "lab_protocols.py").write_text(
        "from memrig.procedures.protocols.read import Read\nclass LabRead(Read): pass\n"
    )
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    (tmp_path / "lab-1.dist-info/entry_points.txt").write_text(
        "[memrig.protocols]\na = lab_protocols:Gone\nb = lab_protocols:LabRead\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry.PROTOCOLS.all()
    monkeypatch.delitem(vars(registry.PROTOCOLS), "installed")
    assert len(measure("lab-read", duration=0.2)) == 2
    assert "lab_protocols:Gone is left out" in caplog.text


def test_what_belongs_to_the_bench_is_not_taken_for_a_parameter():
    with pytest.raises(MemrigError, match="Give it to open_bench"):
        measure("sweep", instrument=REAL)
