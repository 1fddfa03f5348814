"""Wall time, launchers, job limits, file systems without locks, and PETSc as its users know it."""

import errno
import fcntl
import os
import signal
import socket
import stat
import time

from mpi4py import MPI

import pytest
import rank_jobs
from internals import before_each_solve
from processes import TDT_FEM, finish, python, started, wait_for_rows
from support import assert_same_end, layers, polycrystal, run, save, solved

import tdt_fem
from tdt_fem.results.folder import locked
from tdt_fem.runtime import locks, memory
from tdt_fem.runtime.stopping import seconds_in

SHORT = layers(shear=[1e-3])


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(90, 90), ("1.5 h", 5400), ("1h30m", 5400), ("59:30", 3570), ("1-02:00:05", 93_605)],
)
def test_times_read_as_people_and_slurm_write_them(text, seconds):
    assert seconds_in(text, "max_time") == seconds


@pytest.mark.parametrize("text", ["0", "-5", "soon", "1:75", "nan", "1e999", "4 years"])
def test_a_bad_time_is_refused(text, cli, tmp_path):
    outcome = cli("run", save(SHORT, tmp_path), "--out", tmp_path / "out", f"--max-time={text}")
    assert (outcome.status, "--max-time" in outcome.err) == (2, True)


def test_a_run_stops_before_its_time_is_over_and_goes_on(tmp_path, monkeypatch):
    expected = solved(layers())
    with monkeypatch.context() as patch:
        before_each_solve(patch, lambda step: time.sleep(0.3))
        start = time.monotonic()
        with pytest.raises(tdt_fem.Interrupted, match=r"time limit .* resume=True") as stop:
            run(layers(), tmp_path, max_time="4 s")
    assert 1.5 < time.monotonic() - start < 4
    assert stop.value.exit_status == 124
    result = run(layers(), tmp_path, resume=True, max_time=600)
    assert result.history["tau"] == pytest.approx(expected.history["tau"], rel=1e-9)


def test_even_the_shortest_limit_lets_a_run_advance(cli, tmp_path):
    case = save(SHORT.updated({"solver.fixed_step": 5e-4, "output.frames": 1}), tmp_path)
    arguments = ["run", case, "--out", tmp_path / "out", "--resume", "--no-plots"]
    assert [cli(*arguments, "--max-time", "0.001").status for _ in range(2)] == [124, 0]


@pytest.mark.mpi
@pytest.mark.skipif(MPI.get_vendor()[0] != "Open MPI", reason="other launchers wait for the ranks")
def test_a_run_that_open_mpi_kills_leaves_a_checkpoint_and_says_so(tmp_path, cli):
    case, out = layers(shear=[4e-3], solver={"fixed_step": 2e-5}), tmp_path / "out"
    arguments = ["run", save(case, tmp_path), "--out", out, "--resume", "--no-plots"]
    with started(rank_jobs.__file__, "hang", *arguments, ranks=2) as process:
        wait_for_rows(process, out, 100)
        time.sleep(0.5)
        process.send_signal(signal.SIGTERM)
        message = finish(process).err
    assert message.count("Go on with --resume") == 1
    strain = message.partition("stopped the run at strain ")[2].split()[0]
    assert float(strain) > 0
    assert f"Resuming at strain {strain}\n" in cli(*arguments).err
    assert_same_end(tdt_fem.load(out), solved(case), 1e-6)


@pytest.mark.mpi
def test_a_sweep_runs_under_mpiexec_with_one_rank(tmp_path):
    arguments = ["sweep", save(SHORT, tmp_path), "--vary", "material.k0=0.2,0.3"]
    outcome = python(*TDT_FEM, *arguments, "--out", tmp_path / "out", ranks=1)
    assert (outcome.status, outcome.err.count(": complete")) == (0, 2)


def test_srun_without_pmi_is_refused_and_a_batch_script_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "0")
    monkeypatch.setenv("SLURM_NTASKS", "4")
    run(SHORT)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    with pytest.raises(tdt_fem.SetupError, match=r"srun started 4 tasks.*--mpi=pmix"):
        run(SHORT, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    run(SHORT, comm=MPI.COMM_SELF)


@pytest.mark.parametrize(
    ("membership", "path"),
    [
        ("0::/slurm/job_7/step_0/task_1", "slurm/job_7/memory.max"),
        ("4:cpu:/x\n3:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_the_memory_guard_reads_the_jobs_cgroup(membership, path, tmp_path, monkeypatch):
    (tmp_path / path).parent.mkdir(parents=True)
    (tmp_path / path).write_text("300000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "cgroup")
    with pytest.raises(tdt_fem.InputError, match=r"this job may use 0\.3 GB"):
        tdt_fem.check(polycrystal(geometry={"size": ["20 um", "20 um"]}, mesh={"scale": 0.1}))


@pytest.fixture
def lustre(monkeypatch):
    """No flock, and no fsync of a folder."""
    fsync = os.fsync

    def no_flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    def files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")
        fsync(descriptor)

    monkeypatch.setattr(fcntl, "flock", no_flock)
    monkeypatch.setattr(os, "fsync", files_only)


def test_without_locks_a_run_works_and_still_keeps_others_out(lustre, tmp_path):
    run(SHORT, tmp_path)
    with locked(tmp_path), pytest.raises(tdt_fem.InputError, match=r"Another run.*lock\.claim"):
        run(SHORT, tmp_path, overwrite=True)
    assert run(layers(shear=[2e-3]), tmp_path, resume=True).status == "complete"


def test_the_claim_of_a_killed_run_lapses(lustre, tmp_path):
    claim = tmp_path / ".lock.claim"
    claim.write_text("another-node 1")
    with pytest.raises(tdt_fem.InputError, match="Another run"):
        run(SHORT, tmp_path)
    os.utime(claim, (0, time.time() - locks.STALE - 1))
    run(SHORT, tmp_path)
    ended = python("-c", "import os; print(os.getpid())").out.strip()
    claim.write_text(f"{socket.gethostname()} {ended}")
    run(SHORT, tmp_path, overwrite=True)


@pytest.mark.mpi
def test_without_locks_runs_share_a_cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TDT_FEM_CACHE", str(tmp_path / "cache"))
    case = save(layers("hard", shear=[1e-3]), tmp_path)
    job = [rank_jobs.__file__, "unlocked", "run", case, "--no-plots", "--out"]
    with started(*job, tmp_path / "a", ranks=2) as first, started(*job, tmp_path / "b") as second:
        assert [finish(process).status for process in (first, second)] == [0, 0]
    entries = sorted((tmp_path / "cache").iterdir())
    assert all(entry.name.startswith("tdt-fem-") for entry in entries)
    assert python(*job, tmp_path / "c").status == 0
    assert entries == sorted((tmp_path / "cache").iterdir())


@pytest.mark.parametrize(
    ("linear", "factor"), [("direct", "condensed_"), ("split", "condensed_fieldsplit_u_mg_coarse_")]
)
def test_mumps_gets_more_workspace_and_not_a_shorter_step(linear, factor, monkeypatch):
    case = polycrystal(shear=[1e-3], mesh={"scale": 0.5}, solver={"linear": linear})
    starved = case.updated({"solver.petsc_options": {f"{factor}mat_mumps_icntl_14": -90}})
    expected, attempts = solved(case).history, []
    before_each_solve(monkeypatch, lambda step: attempts.append(step.gamma))
    assert run(starved).history["tau"] == pytest.approx(expected["tau"], rel=1e-6)
    assert attempts[0] == attempts[1]


def test_mumps_out_of_memory_is_named():
    options = {"linear": "direct", "petsc_options": {"condensed_mat_mumps_icntl_23": 1}}
    with pytest.raises(tdt_fem.SolverError, match="MUMPS ran out of memory"):
        run(polycrystal(shear=[1e-3], mesh={"scale": 0.25}, solver=options))


def test_petsc_options_in_the_environment_reach_the_solvers(tmp_path, monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", "-snes_monitor -ksp_converged_reason -snes_moniter 1")
    arguments = ["run", save(SHORT, tmp_path), "--out", "out", "--no-plots", "--overwrite"]
    outcome = python(*TDT_FEM, *arguments, cwd=tmp_path)
    assert "SNES Function norm" in outcome.out
    assert "condensed_ solve converged" in outcome.out
    assert outcome.err.count("had no effect") == outcome.err.count("-snes_moniter in PETSC") == 1

    off = ["--set", "solver.petsc_options.snes_monitor=false"]
    outcome = python(*TDT_FEM, *arguments, *off, cwd=tmp_path)
    assert "SNES Function norm" not in outcome.out
    assert outcome.err.count("had no effect") == 1
    assert {path.name for path in tmp_path.iterdir()} == {"case.toml", "out"}  # none called false
