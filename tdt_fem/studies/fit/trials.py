"""Runs of the user's own case. Each is stored by its identity, so a fit that is run again
retraces its steps at no cost."""

import hashlib
import io
import json
import shutil
import time
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tdt_fem
from tdt_fem.case.case import Case
from tdt_fem.results.identity import identify
from tdt_fem.results.result import load_run
from tdt_fem.results.sweep_folder import Member
from tdt_fem.runtime.errors import InputError, Interrupted, SolverError, TdtError, either
from tdt_fem.runtime.files import write_text
from tdt_fem.runtime.progress import Reporter
from tdt_fem.studies.fit.response import Response, response_of
from tdt_fem.studies.sweep.grid import Task
from tdt_fem.studies.sweep.workers import solve_all

QUICK = 2.0  # seconds of a run, below which starting a process for it would not pay


def digest(content: Any) -> str:
    text = json.dumps([tdt_fem.__version__, content], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Trials:
    def __init__(self, folder: Path | None, jobs: int, reporter: Reporter) -> None:
        self._folder, self._jobs, self._reporter = folder, jobs, reporter
        self._known: dict[str, Response | TdtError] = {}
        self._seconds = QUICK  # that the last run in this process took
        self._timed = False
        self.solved = self.reused = 0

    @property
    def failures(self) -> list[TdtError]:
        return [outcome for outcome in self._known.values() if isinstance(outcome, TdtError)]

    def solve(self, cases: Sequence[Case]) -> list[Response | TdtError]:
        names = [digest(identify(case)) for case in cases]
        waiting = {n: case for n, case in zip(names, cases, strict=True) if not self._recall(n)}
        total = len(waiting)
        try:
            while waiting:
                # Layers are tried here first, since they often take less than a process's start.
                first = next(iter(waiting.values()))
                is_slow = self._seconds >= QUICK and (self._timed or first.dim > 1)
                if self._folder and self._jobs > 1 and len(waiting) > 1 and is_slow:
                    self._solve_apart(waiting, total)
                else:
                    self._solve_here(name := next(iter(waiting)), waiting.pop(name))
                    self._tell(total - len(waiting), total)
        except Interrupted as error:
            message = f"The fit was stopped. The same {either('call', 'command')} goes on with it."
            raise Interrupted(message, error.exit_status - 128) from None
        return [self._known[name] for name in names]

    def _tell(self, done: int, total: int) -> None:
        if total > 1 and self._seconds >= QUICK / 2:
            self._reporter.say(f"  run {done} of {total}")

    def _recall(self, name: str) -> bool:
        if name not in self._known and self._folder:
            with suppress(OSError, ValueError, TypeError):
                stored = json.loads((self._folder / f"{name}.json").read_text("utf-8"))
                self._known[name] = Response(**stored)
                self.reused += 1
        return name in self._known

    def _solve_here(self, name: str, case: Case) -> None:
        folder, started = self._folder and self._folder / name, time.monotonic()
        try:
            with redirect_stderr(io.StringIO()):  # the last trial's warnings are told, once
                result = tdt_fem.run(case, folder, resume=bool(folder), plots=False, quiet=True)
        except (SolverError, InputError) as error:
            self._keep(name, error)
        else:
            self._keep(name, response_of(case, result))
        self._seconds, self._timed = time.monotonic() - started, True

    def _solve_apart(self, waiting: dict[str, Case], total: int) -> None:
        def done(member: Member) -> None:
            assert member.folder is not None
            case = waiting.pop(name := member.folder.name)
            if member.status == "complete":
                self._keep(name, response_of(case, load_run(member.folder)))
            else:
                kind = InputError if member.status == "invalid" else SolverError
                self._keep(name, kind(member.message))
            self._tell(total - len(waiting), total)

        assert self._folder is not None
        tasks = [Task(Member({}, self._folder / name), case) for name, case in waiting.items()]
        solve_all(tasks, self._jobs, done)

    def _keep(self, name: str, outcome: Response | TdtError) -> None:
        """A failure is not stored, since its cause may be the machine's."""
        self._known[name] = outcome
        self.solved += 1
        if isinstance(outcome, TdtError):
            outcome.args = (str(outcome).partition(" The steps so far")[0],)
        elif self._folder:
            write_text(self._folder / f"{name}.json", json.dumps(asdict(outcome)))
        if self._folder:
            shutil.rmtree(self._folder / name, ignore_errors=True)
