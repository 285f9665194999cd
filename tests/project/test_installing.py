import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ("data", "modeling", "instruments", "sim_backend", "reporting", "procedures", "ui")
HEAVY = {"numpy", "pandas", "scipy", "numba", "matplotlib", "sympy", "pymeasure"}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def source_files():
    paths = (path for layer in LAYERS for path in (ROOT / layer).rglob("*") if path.is_file())
    return [path.relative_to(ROOT) for path in paths if "__pycache__" not in path.parts]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built as pip builds one for a git URL."""
    repository, wheels = tmp_path_factory.mktemp("repository"), tmp_path_factory.mktemp("wheels")
    for path in [*source_files(), *(path.name for path in ROOT.iterdir() if path.is_file())]:
        (repository / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, repository / path)
    git = "git", "-C", repository, "-c", "user.name=memrig", "-c", "user.email=", "-c", "commit.gpgsign=false"
    for arguments in ["init"], ["add", "."], ["commit", "-m", "Source"]:
        run(*git, *arguments)
    pip = sys.executable, "-P", "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index"
    run(*pip, "--wheel-dir", wheels, f"git+{repository.as_uri()}")
    return next(wheels.glob("*.whl"))


def test_the_wheel_holds_all_the_source_under_one_name(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    top = ["__init__.py", "__main__.py", "py.typed"]
    assert names == {f"memrig/{Path(path).as_posix()}" for path in (*source_files(), *top)}


def test_the_demo_works_from_the_wheel_outside_the_checkout(wheel, tmp_path):
    venv.create(tmp_path / "env")
    paths = sysconfig.get_paths("venv", vars={"base": tmp_path / "env", "platbase": tmp_path / "env"})
    python = Path(paths["scripts"], "python")
    run(sys.executable, "-P", "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    # This lends the dependencies, but not the hook by which the checkout is installed beside them.
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    where = run(python, "-c", "import memrig; print(memrig.__file__)", cwd=tmp_path).stdout
    assert Path(where.strip()).is_relative_to(tmp_path)

    run(Path(paths["scripts"], "memrig"), "demo", "--out", "demo", cwd=tmp_path, env=os.environ)
    model = json.loads((tmp_path / "demo/model.json").read_text("utf-8"))
    assert model["parameters"]["tau"] == pytest.approx(4.2, rel=0.02)
    assert (tmp_path / "demo/report.html").exists()


def test_help_imports_nothing_heavy(tmp_path):
    lines = run(
        sys.executable, "-X", "importtime", "-m", "memrig", "--help", cwd=tmp_path
    ).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "typer" in imported and not imported & HEAVY


def test_every_dependency_is_pinned_and_the_citation_names_this_version():
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name

    def names(lines):
        return {canonicalize_name(Requirement(line).name) for line in lines}

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = sum(project["optional-dependencies"].values(), project["dependencies"])
    assert names(wanted) <= names((ROOT / "constraints.txt").read_text("utf-8").splitlines())
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
