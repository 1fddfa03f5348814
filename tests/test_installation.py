"""doctor, the advice for what is missing, and the contents of the wheel."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

import tdt_fem
from tdt_fem import doctor, installation

ROOT = Path(__file__).parents[1]
SCRIPTS = sysconfig.get_path("scripts")
BICRYSTAL = ROOT / "tdt_fem/case/bicrystal.toml"
PARTS = ["DOLFINx", "PETSc", "MPI", "mpiexec", "compiler", "form cache", "Gmsh", "rendering"]

# What Open MPI's launcher is to a program linked with MPICH: N processes that never meet.
FOREIGN_MPIEXEC = """#!/bin/sh
size=$2 rank=0 status=0
shift 2
while [ $rank -lt $size ]; do
    OMPI_COMM_WORLD_SIZE=$size OMPI_COMM_WORLD_RANK=$rank "$@" || status=$?
    rank=$((rank + 1))
done
exit $status
"""


def command(*arguments, launcher=(), **environment):
    path = {"PATH": SCRIPTS + os.pathsep + os.environ["PATH"]}
    return subprocess.run(
        [*launcher, sys.executable, "-m", "tdt_fem", *map(str, arguments)],
        env=os.environ | path | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=300,
    )


def assert_refused(done, *advice):
    assert done.returncode == 1, done.stderr
    assert done.stderr.count("Error:") == 1
    assert "Traceback" not in done.stderr
    for words in advice:
        assert words in done.stderr


@pytest.fixture
def foreign_mpiexec(tmp_path):
    path = tmp_path / "mpiexec"
    path.write_text(FOREIGN_MPIEXEC)
    path.chmod(0o755)
    return path


@pytest.fixture
def hide(tmp_path, monkeypatch):
    """Make modules unimportable in child processes."""

    def hide(*names):
        code = f"import sys\nsys.modules.update(dict.fromkeys({names!r}))\n"
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    return hide


@pytest.fixture
def examine(monkeypatch, capsys):
    """doctor's verdict and line for one part."""
    probes = {probe[0]: probe for probe in doctor._PROBES}

    def examine(part):
        monkeypatch.setattr(doctor, "_PROBES", [probes[part]])
        return doctor.examine(), capsys.readouterr().out

    return examine


def test_doctor_reports_each_part():
    done = command("doctor")
    assert done.returncode == 0, done.stdout
    assert [(line[:9].strip(), line[9:20].strip()) for line in done.stdout.splitlines()] == [
        ("ok", part) for part in PARTS
    ]


@pytest.mark.parametrize(
    ("part", "module", "required", "remedy"),
    [
        ("DOLFINx", "dolfinx", True, installation.GET_DOLFINX),
        ("PETSc", "petsc4py", True, installation.GET_DOLFINX),
        ("MPI", "mpi4py", True, installation.GET_DOLFINX),
        ("Gmsh", "gmsh", False, installation.GET_GMSH),
        ("rendering", "pyvista", False, installation.GET_RENDERING),
    ],
    ids=lambda value: str(value)[:9],
)
def test_doctor_gives_the_remedy(examine, hide, part, module, required, remedy):
    hide(module)
    healthy, line = examine(part)
    assert healthy != required
    assert line.startswith("PROBLEM" if required else "missing")
    assert remedy in line


def test_doctor_catches_an_mpiexec_that_starts_separate_runs(examine, foreign_mpiexec, monkeypatch):
    monkeypatch.setenv("PATH", str(foreign_mpiexec.parent), prepend=os.pathsep)
    healthy, line = examine("mpiexec")
    assert not healthy
    assert f"{foreign_mpiexec} belongs to another MPI" in line


def test_doctor_accepts_having_no_mpiexec(examine, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    healthy, line = examine("mpiexec")
    assert healthy
    assert line.startswith("missing")


def test_doctor_refuses_a_file_as_the_cache(examine, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TDT_FEM_CACHE", str(tmp_path / "file/cache"))
    healthy, line = examine("form cache")
    assert not healthy
    assert "Set TDT_FEM_CACHE" in line


def test_run_refuses_under_an_mpiexec_that_starts_separate_runs(foreign_mpiexec, tmp_path):
    done = command(
        "run", BICRYSTAL, "--out", tmp_path / "out", launcher=[foreign_mpiexec, "-n", "2"]
    )
    assert_refused(done, "started 2 processes", "another MPI")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("hidden", [installation.STACK, ("dolfinx",)], ids=["all", "dolfinx"])
def test_without_dolfinx_the_message_says_how_to_get_it(hide, hidden, tmp_path):
    hide(*hidden)
    done = command("run", BICRYSTAL, "--out", tmp_path / "out")
    assert_refused(done, installation.GET_DOLFINX)


def test_without_a_compiler_the_message_says_how_to_get_it(examine, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    done = command("run", BICRYSTAL, "--out", tmp_path / "out", TDT_FEM_CACHE=tmp_path / "cache")
    assert_refused(done, "no-such-cc was not found", installation.GET_COMPILER)
    healthy, line = examine("compiler")
    assert not healthy
    assert installation.GET_COMPILER in line


def test_results_load_and_plot_without_dolfinx(hide, tmp_path):
    case = tdt_fem.Case.from_file(BICRYSTAL, {"loading.shear": [1e-4], "output.frames": 1})
    tdt_fem.run(case, tmp_path / "out", plots=False, quiet=True)
    hide(*installation.STACK)
    done = command("plot", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/plots/profiles.png").exists()


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    shutil.copytree(
        ROOT / "tdt_fem", tmp_path / "tdt_fem", ignore=shutil.ignore_patterns("__pycache__", ".*")
    )
    files = (path for path in (tmp_path / "tdt_fem").rglob("*") if path.is_file())
    expected = {path.relative_to(tmp_path).as_posix() for path in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)

    metadata = f"tdt_fem-{tdt_fem.__version__}.dist-info"
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        names = set(wheel.namelist())
        lines = wheel.read(f"{metadata}/METADATA").decode().splitlines()
    assert {name for name in names if not name.startswith(metadata)} == expected
    assert {"tdt_fem/physics/kinetics.c", "tdt_fem/case/polycrystal.toml"} <= names
    assert f"{metadata}/licenses/LICENSE" in names
    # As plain dependencies they would overwrite a user's own.
    required = [line for line in lines if line.startswith("Requires-Dist") and "extra" not in line]
    assert not [line for line in required if any(name in line for name in installation.STACK)]
