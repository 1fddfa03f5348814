"""A run from case to result: mesh, solve, record."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tdt_fem.case.case import Case, as_case
from tdt_fem.errors import InputError, Interrupted, SetupError, SolverError, TdtError
from tdt_fem.geometry.build import build_mesh
from tdt_fem.geometry.description import describe, headline
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.launch import require_matching_launcher
from tdt_fem.parallel import from_root, no_hang, on_root, together
from tdt_fem.progress import Reporter, warn
from tdt_fem.results import checkpoint
from tdt_fem.results.folder import SUMMARY, clear_plots, locked, read_versioned, require_writable
from tdt_fem.results.identity import AFTER_FAILURE, require_same_case
from tdt_fem.results.recorder import Recorder
from tdt_fem.results.result import Result
from tdt_fem.solver.domain import Domain
from tdt_fem.solver.model import Model
from tdt_fem.solver.newton import Newton
from tdt_fem.solver.observer import Observer
from tdt_fem.solver.stepper import Stepper


def run(
    case: Case | str | Path,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    plots: bool = True,
    quiet: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Result:
    """Solve a case, or a case file, on all ranks of `comm`. Each rank gets the result.

    Files, fields and plots are written only if `out` names a folder. `resume` goes on from its
    checkpoint, and `overwrite` replaces the run in it. Failures raise a `TdtError`.
    """
    require_matching_launcher(MPI.COMM_WORLD.size)
    folder = None if out is None else Path(out).absolute()
    with no_hang(comm), ExitStack() as stack:
        if resume and (overwrite or folder is None):
            raise InputError("--resume needs --out, and cannot go with --overwrite.")
        solved = case if isinstance(case, Case) else from_root(comm, lambda: as_case(case))
        manifest, changes = None, []
        if folder:
            on_root(comm, lambda: stack.enter_context(locked(folder)))
            on_root(comm, lambda: require_writable(folder, resume or overwrite))
            if resume:
                changes = from_root(comm, lambda: require_same_case(folder, solved))
                manifest = from_root(comm, lambda: checkpoint.read_manifest(folder))
        with Reporter(quiet or comm.rank > 0) as reporter:
            stepper, recorder = _set_up(comm, solved, folder, manifest, changes, reporter)
            try:
                result = _solve(stepper, recorder, reporter)
            except TdtError:
                stepper.newton.close()  # safe, since every rank raises these
                raise
            stepper.newton.close()
        if folder and plots:
            reporter.say("Drawing the plots")
            on_root(comm, result.plot)
        return result


def _set_up(
    comm: MPI.Comm,
    case: Case,
    folder: Path | None,
    manifest: dict[str, Any] | None,
    changes: list[str],
    reporter: Reporter,
) -> tuple[Stepper, Recorder]:
    """Mesh and compile. An earlier run's files are touched only after both have worked."""

    def get_mesh() -> tuple[GrainMesh, dict[str, list[str]]]:
        mesh = checkpoint.read_mesh(folder) if folder and manifest else build_mesh(case)
        report = describe(case, mesh)
        earlier = read_versioned(folder / SUMMARY)["warnings"] if folder and manifest else []
        earlier = [text for text in earlier if text.startswith(AFTER_FAILURE)]
        warnings = [*earlier, *changes, *report["warnings"]]
        reporter.say(headline(report))
        for note in report["notes"]:
            reporter.say(f"Note: {note}")
        for message in warnings:
            warn(message)
        return mesh, {"notes": report["notes"], "warnings": warnings}

    mesh: Any
    mesh, remarks = on_root(comm, get_mesh) or (None, {"notes": [], "warnings": []})
    model = Model(case, Domain(comm, case, mesh))
    newton, recorder = Newton(model), Recorder(Observer(model), folder, remarks)
    if folder and manifest:
        progress = together(comm, lambda: checkpoint.read_progress(folder, manifest, model.keys()))
        recorder.resume(manifest)
        reporter.say(f"Resuming at strain {progress.history[-1].gamma:.6g}")
        stepper = Stepper(newton, progress)
        if stepper.next_stop:
            on_root(comm, lambda: clear_plots(folder))  # they would not show the new steps
        return stepper, recorder
    stepper = Stepper(newton)
    recorder.start()
    recorder.add_row(stepper.state, None, {})
    recorder.add_frame(stepper.state)
    if folder:
        on_root(comm, lambda: checkpoint.write_mesh(folder, mesh))
    return stepper, recorder


@contextmanager
def _deferred_signals(active: bool) -> Iterator[list[int]]:
    """Collect SIGINT and SIGTERM, so that the run can stop between two steps."""
    received: list[int] = []
    earlier = {}
    if active and threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            earlier[number] = signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _solve(stepper: Stepper, recorder: Recorder, reporter: Reporter) -> Result:
    """Step to the end of the path. However the run ends, its summary says so."""
    kept = f" The steps so far are in {recorder.folder}." if recorder.folder else ""
    try:
        with _deferred_signals(recorder.folder is not None) as signals:
            _step_to_end(stepper, recorder, reporter, signals)
    except (SolverError, Interrupted, SetupError) as error:
        with suppress(SetupError):  # on a full disk the first error is the one to tell
            if isinstance(error, SolverError) and recorder.has_row_of(stepper.state):
                stepper.restart()  # so that a resumed run does not inherit the tiny steps
                recorder.add_checkpoint(stepper.progress)
            recorder.finish(
                "failed" if isinstance(error, SolverError) else "interrupted", str(error)
            )
        advice = "" if isinstance(error, SolverError) else " Go on with --resume."
        error.args = (f"{error}{kept}{advice if kept else ''}",)
        raise
    for name in stepper.newton.unused_options() if stepper.newton.iterations else ():
        recorder.warnings.append(f"solver.petsc_options.{name} had no effect; check its name.")
        if recorder.comm.rank == 0:
            warn(recorder.warnings[-1])
    newton = stepper.newton
    recorder.iterations = {"newton": newton.iterations, "linear": newton.linear.iterations}
    return recorder.finish("complete")


def _step_to_end(
    stepper: Stepper, recorder: Recorder, reporter: Reporter, signals: list[int]
) -> None:
    comm, interval = recorder.comm, recorder.case.output.checkpoint_seconds
    while stop := stepper.next_stop:
        step, state = stepper.advance(stop)
        for event in sorted(stepper.progress.events.keys() - recorder.events.keys()):
            reporter.say(f"      {event} at strain {stepper.progress.events[event]:.5g}")
        recorder.add_row(state, step, stepper.progress.events)
        if state.distance == stop.distance:
            recorder.add_frame(state)
        share = state.distance / stepper.stops[-1].distance
        reporter.advance(share, f"strain {state.gamma:9.6f}, step {len(recorder.rows) - 1}")

        due = time.monotonic() - recorder.last_checkpoint >= interval
        number, due = comm.allreduce((max(signals, default=0), due), op=max)
        if (due or number) and stepper.next_stop:
            recorder.add_checkpoint(stepper.progress)
            if number:
                name = signal.Signals(number).name
                raise Interrupted(f"{name} stopped the run at strain {state.gamma:.6g}.", number)
    recorder.add_tables(stepper.state)
    recorder.add_checkpoint(stepper.progress)
