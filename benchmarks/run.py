"""`make bench`: each ratio of docs/performance.md, with both of its sides timed in one run.

Name some benchmarks to run only those: make bench ONLY="bicrystal process".
Forms are compiled before anything is timed, except in `cold_start`.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import tdt_fem  # first, since it sets one BLAS thread a rank

# isort: split
import cases
import finite_differences
from ebsd_maps import ebsd_maps

from tdt_fem.results.drawing.style import panels

HERE = Path(__file__).parent
OUT = Path("out/bench")
WARM_UP = {"loading.shear": [1e-4], "output.frames": 1, "solver.fixed_step": None}


def best(action, repeats):
    """The shortest time of an action, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - start)
    return min(times), result


def command(*words, **environment):
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, env=os.environ | environment
    )
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def saved(text):
    (OUT / "case.toml").write_text(text)
    return OUT / "case.toml"


@cache
def _measure(text, task, ranks, repeat=0):
    launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
    return json.loads(command(*launcher, sys.executable, HERE / "worker.py", task, saved(text)))


def measure(case, task="run", ranks=1, repeat=0):
    small = {"mesh.scale": 20} if case.dim > 1 else {}
    briefly = WARM_UP | {"loading.shear": None, f"loading.{case.loading.mode}": [1e-4]}
    _measure(case.updated(briefly | small).to_toml(), "run", 1)
    return _measure(case.to_toml(), task, ranks, repeat)


def measure_in_turn(*jobs, repeats=3):
    """The fastest of each job's runs. They take turns, so that a busy spell slows them all."""
    rounds = [[measure(*job, repeat=repeat) for job in jobs] for repeat in range(repeats)]
    return [min(runs, key=lambda figures: figures["seconds"]) for runs in zip(*rounds, strict=True)]


def report(name, ratio, target, details):
    print(f"{name}: {ratio:.3g} (target {target})\n    {details}", flush=True)


def describe(figures):
    text = "{seconds:.3g} s, {GB:.2f} GB, {cells} cells, {steps} steps, {iterations}"
    return text.format(**figures)


def bicrystal():
    exact, intervals = finite_differences.exact_p1(), finite_differences.coarsest_grid(0.01)
    theirs, (p1, _) = best(lambda: finite_differences.solve(intervals), 3)
    print(f"The paper's scheme: {intervals} intervals, {theirs:.3g} s, P1 {p1 / exact - 1:+.2%}")
    coarse = {"solver.tolerance": 1e-2, "solver.max_step": 0.01, "mesh.scale": 4}
    for name, changes in (("coarse", coarse), ("default", {})):
        case = cases.bicrystal().updated(changes)
        whole, _ = best(lambda case=case: tdt_fem.run(case, quiet=True), 6)
        results = [tdt_fem.run(case, quiet=True) for _ in range(6)]
        solve = min(result.summary["seconds"] for result in results)
        details = (
            f"{solve:.3g} s, P1 {results[0].events['P1'] / exact - 1:+.4%}; with the set-up "
            f"{whole:.3g} s, which is {theirs / whole:.3g} times faster"
        )
        report(f"Bicrystal at {name} settings, times faster", theirs / solve, "10", details)


def _whole_process(case, **environment):
    words = ["run", saved(case.to_toml()), "--out", OUT / "run", "--overwrite", "--no-plots"]
    return command(sys.executable, "-m", "tdt_fem", *words, **environment)


def process():
    code = "from mpi4py import MPI; import dolfinx.fem.petsc"  # the wheel needs MPI loaded first
    bare, _ = best(lambda: command(sys.executable, "-c", code), 7)
    whole, _ = best(lambda: _whole_process(cases.bicrystal()), 7)
    peak = measure(cases.bicrystal())["GB"]
    details = f"import {bare:.3g} s; tdt-fem run {whole:.3g} s, {peak:.2f} GB"
    report("Whole process, over importing DOLFINx", whole / bare, "at most 4", details)


def cold_start():
    for name, case in (("bicrystal", cases.bicrystal()), ("three systems", cases.polycrystal(2))):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            _whole_process(case.updated(WARM_UP), TDT_FEM_CACHE=folder)
            print(f"Cold start, {name}: {time.perf_counter() - start:.3g} s", flush=True)


def _plain():
    changes = {"mesh.slip_space": "discontinuous", "solver.linear": "direct"}
    return measure(cases.nine_grains().updated(changes | {"solver.fixed_step": 1e-4}))


def _stress_error(figures):
    return abs(figures["stress"] / cases.NINE_GRAINS_STRESS - 1)


def nine_grains():
    plain, ours = _plain(), measure(cases.nine_grains())
    details = "; ".join(f"{describe(f)}, off by {_stress_error(f):.2%}" for f in (plain, ours))
    ratio = plain["seconds"] / ours["seconds"]
    report("Nine grains, times faster than the plain way", ratio, "10", details)


def hundred_grains():
    case = cases.polycrystal(100)
    elastic, one, two = measure_in_turn((case, "elastic"), (case, "run"), (case, "run", 2))
    details = f"elastic {elastic['seconds']:.3g} s; {describe(one)}"
    ratio = one["seconds"] / elastic["seconds"]
    report("100 grains, in elastic solves", ratio, "at most 150, in 4 GB", details)
    report("Two ranks, times faster", one["seconds"] / two["seconds"], "1.6", describe(two))


def scaling():
    for name, make, count in (("grains", cases.polycrystal, 30), ("layers", cases.laminate, 100)):
        small, large = measure_in_turn([make(count)], [make(10 * count)], repeats=2)
        details = f"memory {large['GB'] / small['GB']:.2g} times (target at most 12); "
        details += f"{describe(small)}; {describe(large)}"
        ratio = large["seconds"] / small["seconds"]
        report(f"{count} to {10 * count} {name}, time", ratio, "at most 20", details)


def grain_size():
    small, large = measure_in_turn([cases.sized("0.5 um")], [cases.sized("50 um")], repeats=1)
    ratio, details = large["seconds"] / small["seconds"], f"{describe(small)}; {describe(large)}"
    report("100 grains of 50 µm, over those of 0.5 µm", ratio, "at most 2, in 4 GB", details)


def crystals():
    print(f"100 fcc grains in a section: {describe(measure(cases.crystals()))}", flush=True)


def solids():
    for ranks in (1, 2, 4):
        figures = measure(cases.cube(100, "transparent", 0.02), ranks=ranks)
        print(f"100 grains in a cube, {ranks} ranks: {describe(figures)}", flush=True)
    figures = measure(cases.cube(20, "transfer", 0.01))
    print(f"20 grains in a cube, with pile-ups: {describe(figures)}", flush=True)


def iterative():
    for scale in (2, 1, 0.5, 0.25, 0.15):
        case = cases.nine_grains().updated({"mesh.scale": scale, "loading.shear": [0.002]})
        for linear in ("split", "iterative"):
            figures = measure(case.updated({"solver.linear": linear, "output.frames": 1}))
            each = figures["iterations"]["linear"] / figures["iterations"]["newton"]
            print(f"{linear:9} {each:4.1f} iterations a solve; {describe(figures)}", flush=True)


def convergence():
    """Error against time, into out/bench/convergence.png."""
    exact = finite_differences.exact_p1()
    with panels(OUT / "convergence.png", "Bicrystal", "Nine grains") as (layers, plane):
        runs = [best(lambda n=n: finite_differences.solve(n), 3) for n in (400, 1600, 6400, 25600)]
        points = [(seconds, abs(p1 / exact - 1)) for seconds, (p1, _) in runs]
        layers.loglog(*zip(*points, strict=True), "s-", label="finite differences and IDA")
        points = []
        for tolerance, scale in ((1e-2, 4), (1e-3, 2), (1e-4, 1), (1e-5, 0.5)):
            case = cases.bicrystal().updated({"solver.tolerance": tolerance, "mesh.scale": scale})
            seconds, result = best(lambda case=case: tdt_fem.run(case, quiet=True), 10)
            points.append((seconds, abs(result.events["P1"] / exact - 1)))
        layers.loglog(*zip(*points, strict=True), "o-", label="tdt-fem")
        layers.tick_params(axis="x", which="minor", labelbottom=False)
        layers.set(xlabel="time, with the set-up (s)", ylabel="relative error of P1")

        plane.loglog(_plain()["seconds"], _stress_error(_plain()), "s", label="the plain way")
        runs = [measure(cases.nine_grains().updated({"mesh.scale": s})) for s in (4, 2, 1, 0.5)]
        points = [(figures["seconds"], _stress_error(figures)) for figures in runs]
        plane.loglog(*zip(*points, strict=True), "o-", label="tdt-fem")
        plane.axhline(0.005, color="grey", linestyle=":", label="accuracy of the reference")
        plane.set(xlabel="time (s)", ylabel="relative error of the shear stress")
        layers.legend()
        plane.legend()


BENCHMARKS = [bicrystal, process, cold_start, nine_grains, hundred_grains, scaling]
BENCHMARKS += [grain_size, crystals, solids, iterative, convergence, ebsd_maps]

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No benchmark {min(unknown)}; choose from {', '.join(by_name)}.")
    OUT.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or by_name:
        by_name[name]()
