"""Which stack make install chooses, and what it leaves alone. A script stands in for micromamba."""

import shutil
import subprocess

import pytest
from support import ROOT

pytestmark = pytest.mark.installation

TOOLS = "sh cat cksum chmod dirname grep ls mkdir mv paste sed touch tr uname"
# Records its arguments in the environment, and gives that a Python that does nothing.
MICROMAMBA = """#!/bin/sh
while [ "$1" != --prefix ]; do shift; done
mkdir -p "$2/bin"
printf '%s\\n' "$@" >>"$2/arguments"
echo '#!/bin/sh' >"$2/bin/python"
chmod +x "$2/bin/python"
"""


@pytest.fixture
def install(tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in TOOLS.split():
        (tools / name).symlink_to(shutil.which(name))
    (tools / "micromamba").write_text(MICROMAMBA)
    (tools / "micromamba").chmod(0o755)

    def install(*settings):
        command = [shutil.which("make"), "install", f"VENV={tmp_path}/my env", *settings]
        environment = {"PATH": str(tools), "HOME": str(tmp_path)}
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    return install


def test_conda_is_used_where_it_is_found_and_else_the_wheel(install, tmp_path):
    (tmp_path / "tools/micromamba").rename(tmp_path / "manager")
    assert "Using the DOLFINx wheel" in install().stdout
    assert "needs micromamba, mamba or conda" in install("STACK=conda").stderr
    (tmp_path / "manager").rename(tmp_path / "tools/conda")
    assert "Using conda-forge's DOLFINx, with MPICH" in install().stdout
    assert "fenics-dolfinx=0.11" in (tmp_path / "my env/arguments").read_text()


def test_switching_neither_mixes_nor_deletes(install, tmp_path):
    arguments, notes = tmp_path / "my env/arguments", tmp_path / "my env/notes.txt"
    assert install().returncode == 0
    first = arguments.read_text()
    notes.write_text("mine")

    assert install("MPI=openmpi").returncode == 0
    assert "openmpi=" in arguments.read_text()
    assert "mpich" not in arguments.read_text()
    assert "Open MPI" in install().stdout

    assert install("MPI=mpich").returncode == 0
    assert (arguments.read_text(), notes.read_text()) == (first, "mine")


@pytest.mark.parametrize("file", ["thesis.tex", "conda-meta/history"])
def test_a_folder_of_the_users_is_refused(install, tmp_path, file):
    path = tmp_path / "my env" / file
    path.parent.mkdir(parents=True)
    path.touch()
    assert "VENV=FOLDER" in install().stderr
    assert [found for found in tmp_path.glob("my env*/**/*") if found.is_file()] == [path]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["STACK=pip"], "STACK is conda or wheel"),
        (["MPI=intel"], "MPI is mpich or openmpi"),
        (["STACK=wheel", "MPI=openmpi"], "only MPICH"),
        (["STACK=wheel", "PYTHON=/no/python"], "Python 3.12|only for Linux x86_64"),
    ],
)
def test_a_refused_choice_leaves_the_environment_in_place(install, tmp_path, settings, message):
    install()
    done = install(*settings)
    assert done.returncode != 0
    assert any(words in done.stderr for words in message.split("|"))
    assert (tmp_path / "my env/tdt-fem-stack").read_text() == "conda-mpich\n"
