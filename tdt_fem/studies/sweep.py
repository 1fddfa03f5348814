"""`tdt-fem sweep`: one run for each combination of values, each in a process of its own.

The members share the form cache, whose lock lets only the first of them compile.
"""

import hashlib
import itertools
import os
import re
import signal
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import IO, Any

from tdt_fem.case.case import Case, parse_value
from tdt_fem.results.folder import locked
from tdt_fem.results.identity import is_same_case, require_same_case
from tdt_fem.results.result import Result, load
from tdt_fem.results.tables import write_table
from tdt_fem.runtime.errors import InputError, Interrupted, SolverError
from tdt_fem.runtime.launch import launched_ranks
from tdt_fem.runtime.processes import child_environment, python_command
from tdt_fem.runtime.progress import Reporter, warn
from tdt_fem.runtime.wording import counted

MAX_MEMBERS = 10_000
MOST_LABELS = 24


@dataclass
class Member:
    texts: dict[str, str]  # the varied keys, with their values as typed
    folder: Path
    case: Case | None = None
    status: str = "waiting"
    message: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return ", ".join(f"{key.rpartition('.')[2]} = {text}" for key, text in self.texts.items())

    def result(self) -> Result | None:
        """What the folder holds of this member, finished or not."""
        with suppress(InputError):
            if self.case and is_same_case(self.folder, self.case):
                return load(self.folder)
        return None


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'":
            quote = character
        elif character == "," and depth == 0:
            values.append("")
            continue
        else:
            depth += (character in "[{") - (character in "]}")
        values[-1] += character
    values = [value.strip() for value in values]
    if depth or quote or not all(values):
        raise InputError(f"--vary ...={text}: a value is empty, or a bracket or quote is open.")
    return list(dict.fromkeys(values))


def run_sweep(
    path: Path,
    fixed: dict[str, str],
    varied: dict[str, str],
    out: Path,
    jobs: int | None = None,
    quiet: bool = False,
) -> None:
    if launched_ranks() > 1:
        raise InputError("A sweep starts its own processes. Run it without mpiexec.")
    members = list(_members(path, fixed, varied, out))
    invalid = [member for member in members if member.case is None]
    if len(invalid) == len(members):
        raise InputError(invalid[0].message)
    for member in invalid:
        warn(f"{member.label} is left out: {member.message}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with locked(out), Reporter(quiet) as reporter:
        _require_own_table(out)
        waiting = []
        for member in members:
            if (result := member.result()) and result.status == "complete":
                member.status = "complete"
                reporter.say(f"{member.label}: already complete, skipped")
            elif member.case:
                require_same_case(member.folder, member.case)  # before the table is replaced
                waiting.append(member)
        _run_all(waiting, jobs or cores or 1, reporter)
        _gather_warnings(members)
        _report(members, out)
        reporter.say(f"The table and the plot are {out / 'sweep.csv'} and {out / 'sweep.png'}.")
    if failed := [member for member in members if member.status != "complete"]:
        lines = [f"  {member.label}: {member.message}" for member in failed[:10]]
        error = InputError if all(member.status == "invalid" for member in failed) else SolverError
        raise error(
            "\n".join([f"{len(failed)} of {counted(len(members), 'member')} failed:", *lines])
        )


def _members(
    path: Path, fixed: dict[str, str], varied: dict[str, str], out: Path
) -> Iterator[Member]:
    values = [split_values(text) for text in varied.values()]
    if (count := prod(map(len, values))) > MAX_MEMBERS:
        raise InputError(f"The sweep has {count:,} members; the limit is {MAX_MEMBERS:,}.")
    for combination in itertools.product(*values):
        texts = dict(zip(varied, combination, strict=True))
        member = Member(texts, out / _folder_name(texts))
        try:
            member.case = Case.from_file(
                path, {k: parse_value(t) for k, t in (fixed | texts).items()}
            )
        except InputError as error:
            member.status, member.message = "invalid", str(error)
        yield member


def _folder_name(texts: dict[str, str]) -> str:
    """Readable, and with a digest wherever characters had to go."""
    name = "_".join(f"{key.partition('.')[2]}={text}" for key, text in sorted(texts.items()))
    safe = re.sub(r"[^A-Za-z0-9=._+-]+", "_", name)[:100].strip("._")
    return safe if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _run_all(waiting: list[Member], jobs: int, reporter: Reporter) -> None:
    total, running = len(waiting), list[tuple[Member, Any, IO[str]]]()

    def stop(number: int, _: object) -> None:
        raise Interrupted("The sweep was stopped. The same command goes on with it.", number)

    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, stop))
        try:
            while waiting or running:
                if waiting and len(running) < jobs:
                    running.append(_start(waiting.pop(0), Path(scratch)))
                    continue
                time.sleep(0.02)
                for entry in [entry for entry in running if entry[1].poll() is not None]:
                    running.remove(entry)
                    member = _collect(*entry)
                    reporter.say(f"{member.label}: {member.status}")
                    reporter.show(1 - (len(waiting) + len(running)) / total, "members")
        finally:
            for _, process, _ in running:
                process.terminate()  # it writes a checkpoint
            for entry in running:
                _collect(*entry)


def _start(member: Member, scratch: Path) -> tuple[Member, Any, IO[str]]:
    assert member.case is not None
    case = scratch / f"{member.folder.name}.toml"
    case.write_text(member.case.to_toml(), encoding="utf-8")
    command = python_command("tdt_fem", "run", case, f"--out={member.folder}")
    command += ["--resume", "--no-plots", "--quiet"]
    log = case.with_suffix(".log").open("w+", encoding="utf-8", errors="replace")
    environment = child_environment() | {"PYTHONIOENCODING": "utf-8"}
    return member, subprocess.Popen(command, stdout=log, stderr=log, env=environment), log


def _collect(member: Member, process: Any, log: IO[str]) -> Member:
    status = process.wait()
    with log:
        log.seek(0)
        error = ("\n" + log.read()).partition("\nError: ")[2]
    member.status = {0: "complete", InputError.exit_status: "invalid"}.get(status, "failed")
    if status:
        member.message = " ".join(error.split()) or f"its process ended with status {status}"
    return member


def _gather_warnings(members: list[Member]) -> None:
    """Give each member its run's warnings and the sweep's own, and print each text once."""
    twins = defaultdict(list)
    for member in members:
        if result := member.result():
            member.warnings = list(result.summary["warnings"])
            if member.status == "complete":
                twins[str(result.summary["final"])].append(member)
    for group in (group for group in twins.values() if group[1:]):
        keys = [key for key in group[0].texts if len({m.texts[key] for m in group}) > 1]
        text = (
            f"Varying {' and '.join(keys)} had no effect: the results are identical to the last "
            "digit. That is no sign of convergence; check that the key acts on this case."
        )
        for member in group:
            member.warnings.append(text)
    by_text = defaultdict(list)
    for member in members:
        for text in member.warnings:
            by_text[text].append(member.label)
    for text, labels in by_text.items():
        more = f" and {len(labels) - 3} more" if labels[3:] else ""
        warn(f"{'; '.join(labels[:3])}{more}: {text}")


def _require_own_table(out: Path) -> None:
    """A table or plot that no sweep made is the user's."""
    table, header = out / "sweep.csv", ""
    if table.is_file():
        with table.open(encoding="utf-8", errors="replace") as file:
            header = file.readline(100_000)
    present = [path.name for path in (table, out / "sweep.png") if path.exists()]
    if present and ",status,folder," not in header:
        raise InputError(
            f"{out} holds {present[0]}, which the sweep would replace. Choose another --out."
        )


def _report(members: list[Member], out: Path) -> None:
    from tdt_fem.results.drawing.style import COLOURS, panels, stress_and_labels

    rows = []
    # In 2D, grains slip in both senses, and the mean resolved stress cancels.
    second, title, axis = (
        ("tau_MPa", "Mean resolved stress", r"$\tau$ (MPa)")
        if all(member.case.dim == 1 for member in members if member.case)
        else ("rho_g_per_m2", "Mean non-redundant density", r"$\rho_g$ (m$^{-2}$)")
    )
    with panels(out / "sweep.png", "Stress against strain", title) as axes:
        for member in members:
            result = member.result()
            row = {key: _cell(text) for key, text in member.texts.items()}
            row |= {"status": member.status, "folder": member.folder.name if result else ""}
            row |= dict.fromkeys(("P1", "P2", "P3"), "") | (result.events if result else {})
            if result and member.status == "complete":
                row |= result.summary["final"]
            rows.append(row | {"message": member.message, "warnings": " ".join(member.warnings)})
            if result and result.history:
                column, labels = stress_and_labels(result.summary)
                line = ("-", "--", "-.", ":")[(len(rows) - 1) // len(COLOURS) % 4]
                label = member.label + ("" if member.status == "complete" else " (failed)")
                for ax, name in zip(axes, (column, second), strict=True):
                    ax.plot(result.history["gamma"], result.history[name], line, label=label)
                    ax.set(**labels)
                axes[1].set_ylabel(axis)
        if 0 < len(axes[0].get_lines()) <= MOST_LABELS:
            for text in axes[0].legend(fontsize=8).get_texts():
                text.set_parse_math(False)
        columns = max(rows, key=len)  # the table goes first, as it marks the plot as a sweep's
        write_table(
            out / "sweep.csv", {name: [row.get(name, "") for row in rows] for name in columns}
        )


def _cell(text: str) -> Any:
    value = parse_value(text)
    return value if type(value) in (int, float, str) else text
