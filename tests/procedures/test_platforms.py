"""What each operating system is asked for, with a stand-in for the system."""

import atexit
import ctypes
import runpy
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from unittest.mock import MagicMock

import pytest
from benches import LIMIT, play_on, pulses, resistor, served

from memrig.data import Step, Waveform
from memrig.instruments import Interrupted
from memrig.procedures import stop_runs
from memrig.procedures.bench import keep_awake, stopping, windows_session

CTRL_C, CLOSE, LOG_OFF, SHUTDOWN = 0, 2, 5, 6
END_SESSION = 0x16


@pytest.fixture
def kernel32(monkeypatch):
    windll = MagicMock()
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    return windll.kernel32


@pytest.fixture
def stopping_on_windows(kernel32, monkeypatch):
    """The names of that module as Windows loads it, with the runner using them."""
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        # A signal that this system can deliver stands in for Ctrl-Break.
        windows.setattr(
            signal, "SIGBREAK", getattr(signal, "SIGBREAK", None) or signal.SIGUSR1, raising=False
        )
        windows.delattr(signal, "SIGHUP", raising=False)
        windows.delattr(signal, "SIGQUIT", raising=False)
        windows.setattr(atexit, "register", lambda function: function)
        names = runpy.run_path(stopping.__file__, {"__package__": stopping.__package__}, stopping.__name__)
    monkeypatch.setattr("memrig.procedures.bench.runner.stoppable", names["stoppable"])
    return names


def run_in_a_thread_until(ending):
    """Call `ending` during a run in another thread. Returns whether the output was on when it returned."""
    simulator, sourcing = resistor(), threading.Event()
    endless = Waveform([Step(0.5, 1e7, LIMIT, samples=10**8)])
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(play_on, simulator, endless, keep_rows=False, on_rows=lambda _: sourcing.set())
        assert sourcing.wait(60)
        ending()
        was_on = simulator.record.output_on
        assert isinstance(run.exception(), Interrupted)
    return was_on


@pytest.mark.parametrize("event", [CLOSE, LOG_OFF, SHUTDOWN])
def test_windows_is_kept_waiting_until_the_output_is_off(kernel32, event, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(windows_session, "_keep_window", lambda _: None)
        windows_session.call_when_session_ends.__wrapped__(stop_runs)
    handler, added = kernel32.SetConsoleCtrlHandler.call_args.args
    assert added
    assert not run_in_a_thread_until(lambda: handler(event))
    assert not handler(CTRL_C)  # That one is left to Python.


def test_a_log_off_reaches_a_program_that_has_windows(monkeypatch):
    heard = threading.Event()
    user32 = MagicMock(**{"GetMessageW.return_value": 0, "DefWindowProcW.return_value": 0})
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(ctypes, "WinDLL", lambda _: user32, raising=False)
        windows.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
        windows_session._keep_window(heard.set)
    on_message = user32.SetWindowLongPtrW.call_args.args[2]
    on_message(0, END_SESSION, 0, 0)  # Another program has called the log-off off.
    assert not heard.is_set()
    on_message(0, END_SESSION, 1, 0)
    assert heard.is_set()


def test_ctrl_break_interrupts_a_run(stopping_on_windows):
    simulator, ctrl_break = resistor(), stopping_on_windows["SIGNALS"][-1]
    with pytest.raises(Interrupted, match="The output is off"):
        play_on(simulator, pulses(read_time=60), on_rows=lambda _: signal.raise_signal(ctrl_break))
    assert not simulator.record.output_on


def test_stop_runs_waits_for_other_threads():
    assert not run_in_a_thread_until(stop_runs)


def test_ctrl_c_during_the_shutdown_cannot_cut_it_short():
    simulator = resistor()
    before = signal.getsignal(signal.SIGINT)

    def impatient(*_):
        if simulator.record.peak_voltage:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted) as interruption:
        play_on(simulator, pulses(read_time=60), on_rows=impatient, on_output=impatient)
    assert interruption.value.run.info.details["output_confirmed_off"]
    assert signal.getsignal(signal.SIGINT) is before


def test_a_signal_too_late_for_the_run_still_reaches_the_program():
    received = []
    before = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        with stopping.stoppable():
            signal.raise_signal(signal.SIGTERM)
            assert received == []
    finally:
        signal.signal(signal.SIGTERM, before)
    assert received == [signal.SIGTERM]


def test_windows_stays_awake_until_the_outermost_block_ends(kernel32, monkeypatch):
    may_sleep, awake = 0x80000000, 0x80000001
    states = [may_sleep]

    def set_state(state):
        states.append(state.value)
        return ctypes.c_int(states[-2]).value

    kernel32.SetThreadExecutionState = set_state
    with monkeypatch.context() as windows, pytest.raises(ZeroDivisionError):
        windows.setattr(sys, "platform", "win32")
        with keep_awake(), keep_awake():
            raise ZeroDivisionError
    assert states == [may_sleep, awake, awake, awake, may_sleep]


@pytest.mark.parametrize(("platform", "program"), [("linux", "systemd-inhibit"), ("darwin", "caffeinate")])
def test_other_systems_run_an_inhibitor_if_they_have_one(monkeypatch, platform, program):
    start = MagicMock()
    with monkeypatch.context() as system:
        system.setattr(subprocess, "Popen", start)
        system.setattr(sys, "platform", platform)
        with keep_awake():
            assert not start.return_value.terminate.called
        start.side_effect = FileNotFoundError
        with keep_awake():
            assert start.call_args.args[0][0] == program
    start.return_value.terminate.assert_called_once()


def test_a_run_in_real_time_keeps_the_pc_awake(monkeypatch):
    awake = MagicMock(return_value=nullcontext())
    monkeypatch.setattr("memrig.procedures.bench.bench.keep_awake", awake)
    with served(resistor()) as resource:
        play_on(resource, Waveform([Step(1e-7, 0.1, 1.0)], "current"))
    awake.assert_called_once()
