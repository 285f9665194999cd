"""Every example in the README and the manual runs.

A page's `sh` and `python` blocks run in order, in a folder that holds the demo's runs and model. A block with
a title is saved as that file. A simulator on a loopback port stands in for the real instrument.
"""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import reference

from memrig.modeling import fit
from memrig.procedures import measure, open_bench
from memrig.sim_backend import Simulated2450, serve

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
REAL_INSTRUMENT = "USB0::0x05E6::0x2450::04400000::INSTR"


@pytest.fixture(scope="session")
def demo_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with open_bench("sim") as bench:
        runs = [measure(name, bench, out=folder / f"{name}.csv") for name in ("sweep", "pulses")]
    fit(runs).model.save(folder / "model.json")
    return folder


def has_examples(page):
    return any(language in ("sh", "python") for language, _, _ in BLOCK.findall(page.read_text("utf-8")))


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, demo_files, memrig, tmp_path):
    shutil.copytree(demo_files, tmp_path, dirs_exist_ok=True)
    text, variables = page.read_text("utf-8"), {"__name__": "__main__"}
    with ExitStack() as stack:
        if REAL_INSTRUMENT in text:
            text = text.replace(REAL_INSTRUMENT, stack.enter_context(serve(Simulated2450())).resource_name)
        for language, title, code in BLOCK.findall(text):
            if title:
                (tmp_path / title).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(code, variables)
            elif language == "sh":
                for line in code.replace("\\\n", " ").splitlines():
                    run_line(shlex.split(line, comments=True), memrig)


def run_line(words, memrig):
    if words[0] == "memrig":
        done = memrig(*words[1:])
        assert done.code == 0, (words, done.err)
    elif words[0] == "pytest":
        done = subprocess.run([sys.executable, "-P", "-m", *words], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
    else:
        assert words[0] == "python" and len(words) == 2, f"CI cannot run {words}"
        runpy.run_path(words[1], run_name="__main__")


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_is_up_to_date(name):
    stored = (ROOT / "docs" / name).read_text("utf-8")
    assert stored == reference.PAGES[name](), "Run python scripts/reference.py"


def test_the_manual_builds_strictly(tmp_path):
    command = [sys.executable, "-P", "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_readme_links_to_every_page():
    links = set(re.findall(r"\]\((docs/[^)#]+)", (ROOT / "README.md").read_text("utf-8")))
    assert all((ROOT / link).exists() for link in links)
    assert {f"docs/{page.name}" for page in PAGES[1:]} - links <= {"docs/index.md"}
