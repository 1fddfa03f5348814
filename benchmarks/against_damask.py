"""The cube of a hundred grains, beside DAMASK's grid solver on the same grains."""

import json
import os
import sys
import tempfile
from functools import cache
from pathlib import Path

import cases
from axes import plain_ticks
from timing import HERE, OUT, command, describe, fastest, measure, report

from tdt_fem.results.drawing.style import panels

ENVIRONMENT = Path(os.environ.get("DAMASK", ".venv-damask")).absolute()
# Its own answer on 24³ voxels, with the tolerances 0.02 and 0.01. Its equations are not ours.
DAMASK_MPA = 62.8
# From coarse to fine: voxels a side and increments; mesh.scale and solver.tolerance.
THEIRS = ((4, 5), (6, 5), (8, 20), (12, 20), (16, 20))
OURS = ((2, 0.1), (1.4, 0.1), (1, 0.1), (0.8, 0.02))


@cache
def _theirs(voxels, increments, repeat=0):
    command("sh", HERE / "install-damask.sh", ENVIRONMENT)
    words = ENVIRONMENT / "bin/python", "-I", HERE / "damask_job.py", cases.CUBE_HUNDRED
    with tempfile.TemporaryDirectory() as folder:
        figures = json.loads(command(*words, voxels, increments, folder))
    name = f"{voxels}³, {increments} steps"
    return figures | {"error": figures["MPa"] / DAMASK_MPA - 1, "name": name}


def _ours(scale, tolerance, repeat=0):
    changes = {"mesh.scale": scale, "solver.tolerance": tolerance}
    figures = measure(cases.cube_hundred().updated(changes), repeat=repeat)
    name = f"scale {scale}, {figures['steps']} steps"
    return figures | {"error": figures["stress"] / cases.CUBE_HUNDRED_STRESS - 1, "name": name}


def _line(figures):
    return "{name}: {seconds:.3g} s, off by {error:+.2%}".format(**figures)


def damask():
    default = cases.cube_hundred()
    settings = default.mesh.scale, default.solver.tolerance
    rounds = [(_theirs(16, 20, repeat), _ours(*settings, repeat)) for repeat in range(2)]
    theirs, ours = map(fastest, zip(*rounds, strict=True))
    details = f"{describe(ours)}, off by {ours['error']:+.2%}; DAMASK {_line(theirs)}"
    ratio = ours["seconds"] / theirs["seconds"]
    report(f"The cube, over DAMASK {theirs['version']}", ratio, "at most 1", details)


def _coarsest_within(ladder, accuracy):
    """The first from which on all are that good, so that no lucky coarse run counts."""
    for index, figures in enumerate(ladder):
        if all(abs(finer["error"]) <= accuracy for finer in ladder[index:]):
            return figures
    sys.exit(f"Not within {accuracy:.0%}: {_line(ladder[-1])}")


def damask_errors():
    """Error against time, into out/bench/damask.png."""
    theirs, ours = [_theirs(*one, 0) for one in THEIRS], [_ours(*one) for one in OURS]
    with panels(OUT / "damask.png", "100 fcc grains to 2% tension", width=7) as (ax,):
        for ladder, style, label in ((theirs, "s-", "DAMASK"), (ours, "o-", "tdt-fem")):
            print(label, *map(_line, ladder), sep="\n    ", flush=True)
            points = [(figures["seconds"], 100 * abs(figures["error"])) for figures in ladder]
            ax.loglog(*zip(*points, strict=True), style, label=label)
            for figures, point in zip(ladder, points, strict=True):
                ax.annotate(figures["name"], point, (7, -3), textcoords="offset points", fontsize=7)
        ax.axhline(1, color="grey", linestyle=":")
        ax.margins(0.25, 0.1)
        plain_ticks(ax.xaxis, ax.yaxis)
        ax.set(xlabel="time of the whole process (s)", ylabel="error of the final stress (%)")
        ax.legend()
    theirs, ours = _coarsest_within(theirs, 0.01), _coarsest_within(ours, 0.01)
    ratio, details = ours["seconds"] / theirs["seconds"], f"{_line(ours)}; DAMASK {_line(theirs)}"
    report("The cube, over DAMASK, both within 1%", ratio, "none", details)
