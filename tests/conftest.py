import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from memrig.modeling.core.registry import MODELS
from memrig.procedures.protocols.registry import PROTOCOLS
from memrig.ui.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference runs and public measurements beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference files in ../shared")
    return folder


@pytest.fixture(autouse=True)
def own_registries(monkeypatch):
    """A model or protocol that a test registers is gone for the next."""
    for registry in MODELS, PROTOCOLS:
        monkeypatch.setattr(registry, "registered", dict(registry.registered))


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def memrig(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, as in `memrig("fit", path, "--out", "model.json")`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI: {report.longrepr}"
    return report
