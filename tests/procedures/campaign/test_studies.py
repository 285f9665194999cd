"""What a study asks of a plan: samples, grids, and outside quantities."""

import signal
import socketserver
import threading
from itertools import pairwise

import pytest
from plans import QUICK_READ, simulated, write_plan

from memrig.data import MemrigError, read_run
from memrig.instruments import InstrumentError, Interrupted
from memrig.instruments.accessories.accessory import Accessory
from memrig.procedures import rehearse_campaign, run_campaign
from memrig.procedures.campaign.accessories import ACCESSORIES, register_accessory
from memrig.procedures.campaign.plan import load_plan

PLACE = "[[device]]\nname = 'A'\n"
LAMP = "[accessory.light]\ndriver = 'lamp'\nmax = '5 mW'\ntimeout = 0.3\noptions = { port = 3 }\n"

pytestmark = pytest.mark.usefixtures("in_process", "no_page")


def runs_of(campaign, device=0):
    return [read_run(campaign.folder / run.file) for run in campaign.devices[device].runs]


def test_devices_have_their_own_sample_and_metadata(tmp_path):
    (tmp_path / "old.csv").write_text("Time (s),Voltage (V),Current (A)\n0,0.1,1e-4\n1,0.1,1e-4\n", "utf-8")
    plan = write_plan(
        tmp_path,
        "sample = 'W1'\nmetadata = { stack = 'Pt/HfO2', thickness = '5 nm' }",
        simulated("A1", "short"),
        simulated("A1", "open", "sample = 'W2'\nmetadata = { thickness = '8 nm' }"),
        "[[device]]\nfiles = 'old.csv'\nsample = 'W3'\nmetadata = { anneal = 400 }",
        QUICK_READ,
    )
    campaign = run_campaign(plan, tmp_path / "out")
    assert [it.folder for it in campaign.devices] == ["A1", "W2-A1", "W3-old"]
    infos = [
        runs_of(campaign, 0)[0].info,
        runs_of(campaign, 1)[0].info,
        load_plan(plan).devices[2].read()[0].info,
    ]
    assert [(it.sample, it.metadata["thickness"], it.metadata.get("anneal")) for it in infos] == [
        ("W1", "5 nm", None),
        ("W2", "8 nm", None),
        ("W3", "5 nm", "400"),
    ]


def test_a_grid_of_temperature_settles_and_is_recorded(tmp_path):
    plan = write_plan(
        tmp_path,
        "[accessory.temperature]\ndriver = 'simulated'\nsettle = '30 s'",
        simulated("A", "resistor:1e4"),
        QUICK_READ.replace("read_voltage = 0.2\n", ""),
        "grid = { temperature = ['320 K', '85 °C'], read_voltage = [0.1, 0.2] }",
    )
    runs = runs_of(run_campaign(plan, tmp_path / "out"))
    assert [run.info.temperature for run in runs] == pytest.approx([320, 320, 358.15, 358.15])
    assert [run.set_voltage.max() for run in runs] == [0.1, 0.2, 0.1, 0.2]
    for run in runs:
        readings = run.info.details["accessories"]["temperature"]
        assert 0 < readings["set"] - readings["after"] < readings["set"] - readings["before"] < 0.5
    gaps = [(later.info.started - run.info.started).total_seconds() for run, later in pairwise(runs)]
    # 38 K shrink to 0.5 K in 20 s × ln(76) = 87 s, and then it settles.
    assert gaps == pytest.approx([0, 87 + 30, 0], abs=3)


@pytest.fixture
def lamp(monkeypatch):
    class Lamp(Accessory):
        unit = "W"
        events, power = [], 0.0

        def __init__(self, port):
            self.events.append(f"open {port}")

        def set(self, value):
            self.events.append(value)
            self.power = value

        def read(self):
            return self.power

        def make_safe(self):
            self.events.append("safe")

    monkeypatch.setattr(ACCESSORIES, "registered", {})
    register_accessory("lamp", Lamp)
    return Lamp


def test_a_users_accessory_is_opened_for_real_devices_only(bench, lamp, tmp_path):
    series = "series = { light = ['1 mW', '2 mW'] }"
    plan = write_plan(
        tmp_path, LAMP + "default = 0", simulated("S", "open"), PLACE, QUICK_READ, series, QUICK_READ
    )
    assert rehearse_campaign(plan).rehearsed[1].runs == 3 and not lamp.events
    campaign = run_campaign(plan, tmp_path / "out", instrument=bench[1])
    assert lamp.events == ["open 3", 1e-3, 2e-3, 0, "safe"]
    assert [run.info.metadata["light"] for run in runs_of(campaign, 1)] == ["1 mW", "2 mW", "0 W"]


@pytest.fixture
def ctrl_c():
    """A shell that starts the tests in the background has them ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def _raise(*_):
    raise OSError("no reply")


@pytest.mark.parametrize(
    ("read", "error", "words"),
    [
        (lambda _: 0.0, InstrumentError, "did not settle at 1 mW"),
        (lambda _: float("nan"), InstrumentError, "did not settle"),
        (_raise, InstrumentError, "light accessory failed: no reply"),
        (lambda _: signal.raise_signal(signal.SIGINT), Interrupted, "interrupted"),
    ],
)
def test_every_exit_leaves_it_safe_and_nothing_is_sourced_unsettled(
    bench, lamp, ctrl_c, tmp_path, read, error, words
):
    lamp.read = read
    with pytest.raises(error, match=words):
        run_campaign(
            write_plan(tmp_path, LAMP, PLACE, QUICK_READ, "light = 1e-3"),
            tmp_path / "out",
            instrument=bench[1],
        )
    assert lamp.events[-1] == "safe" and not bench[0].record.on_intervals


def test_a_second_ctrl_c_does_not_leave_it_on(bench, lamp, ctrl_c, tmp_path):
    def make_safe(self):
        signal.raise_signal(signal.SIGINT)
        self.events.append("safe")

    lamp.read, lamp.make_safe = lambda _: signal.raise_signal(signal.SIGINT), make_safe
    plan = write_plan(tmp_path, LAMP, PLACE, QUICK_READ, "light = 1e-3")
    with pytest.raises(Interrupted):
        run_campaign(plan, tmp_path / "out", instrument=bench[1])
    assert lamp.events[-1] == "safe"


def test_a_drift_is_noted_and_a_failure_to_switch_off_is_loud(bench, lamp, tmp_path):
    lamp.read = lambda self: self.power * (2 if bench[0].record.on_intervals else 1)
    lamp.make_safe = _raise
    plan = write_plan(tmp_path, LAMP + "default = 1e-3", PLACE, QUICK_READ)
    with pytest.raises(InstrumentError, match="LIGHT ACCESSORY MAY STILL BE ON"):
        run_campaign(plan, tmp_path / "out", instrument=bench[1])
    assert lamp.events.count("open 3") == 2
    (note,) = run_campaign(plan, tmp_path / "out", instrument=bench[1]).devices[0].notes
    assert note == "01-read.csv was set to 1 mW, and ended at 2 mW."


@pytest.mark.parametrize(
    ("message", "parts"),
    {
        "beyond the max of light, 5 mW": (LAMP, "series = { light = [1e-3, 1] }"),
        "This step has no light": (LAMP, ""),
        "needs a max": (LAMP.replace("max", "min"), ""),
        "Its options are port": (LAMP.replace("port", "prot"), ""),
        "no plan may name": (LAMP.replace("port = 3", "visa_library = '@py'"), ""),
        "Did you mean 'lamp'": (LAMP.replace("lamp", "lmap"), ""),
        "in kelvin": (LAMP.replace("light", "temperature"), ""),
        "A step has a key of this name": (LAMP.replace("light", "duration"), ""),
        "cannot heat a real device": ("[accessory.temperature]\ndriver = 'simulated'", ""),
        "but its label": ("", "series = { temperature = [300, 350] }"),
    }.items(),
)
def test_a_mistake_is_refused_with_no_accessory_opened(lamp, tmp_path, message, parts):
    with pytest.raises(MemrigError, match=message):
        load_plan(write_plan(tmp_path, parts[0], PLACE, QUICK_READ, parts[1]))
    assert not lamp.events


@pytest.fixture
def lakeshore():
    """A Model 336 on a loopback port, whose input B follows the set point at once while the heater is on."""
    state = {"*IDN?": "LSCI,MODEL336,1234567/1234567,2.9", "OUTMODE? 1": "1,2,0", "INTYPE? B": "2,1,0,0,1"}
    state |= {
        "RDGST? B": "000",
        "RAMP? 1": "0,+10.0",
        "RANGE? 1": "0",
        "SETP? 1": "+0.0",
        "KRDG? B": "+295.0",
    }

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                command = line.decode().strip()
                if "?" in command:
                    self.wfile.write(f"{state[command]}\r\n".encode())
                    continue
                name, _, value = command.partition(",")
                state[name.replace(" ", "? ")] = value
                if int(state["RANGE? 1"]):
                    state["KRDG? B"] = f"{float(state['SETP? 1']) - 0.2:+.3f}"

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        resource = f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        options = f"{{ resource = '{resource}', heater_range = 'low' }}"
        yield (
            state,
            f"[accessory.temperature]\ndriver = 'lakeshore'\nmax = 400\nsettle = 0\noptions = {options}",
        )
        server.shutdown()


def test_a_lake_shore_heats_and_is_switched_off(bench, lakeshore, tmp_path):
    state, table = lakeshore
    plan = write_plan(tmp_path, table, PLACE, QUICK_READ, "temperature = 350")
    (run,) = runs_of(run_campaign(plan, tmp_path / "out", instrument=bench[1]))
    assert (run.info.temperature, run.info.details["accessories"]["temperature"]["after"]) == (350, 349.8)
    assert state["RANGE? 1"] == "0"


@pytest.mark.parametrize(
    ("query", "reply", "words"),
    [
        ("INTYPE? B", "2,1,0,0,2", "not in kelvin"),
        ("OUTMODE? 1", "3,2,0", "follows no set point"),
        ("*IDN?", "LSCI,MODEL331S,1,1", "no Lake Shore 335 or 336"),
        ("RDGST? B", "128", "no valid reading"),
    ],
)
def test_a_lake_shore_that_is_set_up_otherwise_is_refused(bench, lakeshore, tmp_path, query, reply, words):
    state, table = lakeshore
    state[query] = reply
    plan = write_plan(tmp_path, table, PLACE, QUICK_READ, "temperature = 350")
    with pytest.raises(InstrumentError, match=words):
        run_campaign(plan, tmp_path / "out", instrument=bench[1])
    assert state["RANGE? 1"] == "0" and not bench[0].record.on_intervals
