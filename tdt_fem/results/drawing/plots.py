"""The plots of one run."""

import subprocess
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tdt_fem.results.drawing.style import mark_events, panels, stress_and_labels
from tdt_fem.results.folder import PLOTS
from tdt_fem.runtime.errors import InputError
from tdt_fem.runtime.installation import GET_RENDERING
from tdt_fem.runtime.processes import child_environment, python_command
from tdt_fem.runtime.progress import warn

if TYPE_CHECKING:
    from tdt_fem.results.result import Result

MOST_PROFILES = 6
_STRESSES = {
    "tau": (r"resolved $\tau$", "-"),
    "tau_i": (r"internal $\tau_i$", "--"),
    "tau_b": (r"back stress $\tau_b$", "-"),
}
_ENERGIES = {
    "elastic_energy": ("elastic energy", "-"),
    "defect_energy": ("energy of the pile-ups", "-"),
    "bulk_dissipation": ("dissipated in the grains", "--"),
    "boundary_work": ("spent in the boundaries", "--"),
}


def plot_run(result: "Result", folder: Path) -> list[Path]:
    if not len(result.history.get("gamma", ())):
        raise InputError(f"The run in {folder} has no steps to draw yet. Go on with --resume.")
    plots = folder / PLOTS
    _stress_strain(result, plots / "stress_strain.png")
    _densities(result, plots / "densities.png")
    if result.frames and result.summary["dimension"] == 1:
        _profiles(result, plots / "profiles.png")
    elif result.frames and (failure := _render(folder)):
        warn(
            f"No field pictures were drawn ({failure}). {GET_RENDERING} "
            f"Then run tdt-fem plot {folder}. The fields open in ParaView as they are."
        )
    return sorted(plots.glob("*.png"))


def _render(folder: Path) -> str | None:
    """Run the pictures module, and say why if it fails. Without OpenGL, VTK kills its process."""
    command = python_command("tdt_fem.results.drawing.pictures", folder)
    environment = child_environment() | {"PYVISTA_OFF_SCREEN": "true"}
    done = subprocess.run(
        command, capture_output=True, text=True, errors="replace", env=environment
    )
    if done.returncode == 0:
        return None
    if done.returncode < 0:
        return "off-screen rendering crashed"
    return (done.stderr.strip().splitlines() or ["rendering failed"])[-1]


def _stress_strain(result: "Result", path: Path) -> None:
    history = result.history
    column, labels = stress_and_labels(result.summary)
    title = f"Law {result.summary['law']}" + (
        "" if result.status == "complete" else f", {result.status}"
    )
    # In 2D, grains slip in both senses, and the means of the resolved stresses cancel.
    layered = result.summary["dimension"] == 1
    parts = "Volume averages on the slip systems" if layered else "Where the work goes"
    with panels(path, title, parts) as (total, split):
        total.plot(history["gamma"], history[column])
        mark_events(total, history, history[column], result.events)
        total.set(**labels)
        for name, (label, line) in (_STRESSES if layered else _ENERGIES).items():
            values = history[name] * result.summary["shear_modulus_MPa"]
            split.plot(history["gamma"], values, line, label=label)
        split.set(xlabel=labels["xlabel"], ylabel="stress (MPa)" if layered else "energy (MJ/m³)")
        split.legend()


def _densities(result: "Result", path: Path) -> None:
    history, strain = result.history, stress_and_labels(result.summary)[1]["xlabel"]
    with panels(path, "Mean dislocation densities", "Grain boundaries") as (bulk, boundary):
        bulk.plot(history["gamma"], history["rho_r_per_m2"], label=r"redundant $\rho_r$")
        bulk.plot(history["gamma"], history["rho_g_per_m2"], label=r"non-redundant $\rho_g$")
        bulk.set(xlabel=strain, ylabel=r"density (m$^{-2}$)")
        boundary.plot(history["gamma"], history["mean_slip_max"], label="largest mean slip $|m|$")
        boundary.plot(history["gamma"], history["jump_max"], label="largest jump $|j|$")
        boundary.set(xlabel=strain, ylabel="slip")
        bulk.legend()
        boundary.legend()


def _profiles(result: "Result", path: Path) -> None:
    count = len(result.frames)
    chosen = np.unique(np.linspace(min(1, count - 1), count - 1, MOST_PROFILES).round().astype(int))
    titles = ("Slip (a line a system)", "Slip at the first boundary", "Non-redundant density")
    with panels(path, *titles, width=4.2) as (whole, near, density):
        for colour, index in enumerate(chosen):
            profile, style = result.profile(frame=int(index)), {"color": f"C{colour}"}
            y = profile["y"]
            whole.plot(y, profile["slip"], **style)[0].set_label(
                rf"$\gamma$ = {result.frames[index]:.4g}"
            )
            near.plot(y, profile["slip"], **style)
            density.plot(y, profile["rho_g"], **style)
        if len(first := np.flatnonzero(np.diff(profile["grain"]))):
            centre = y[first[0]]
            near.set_xlim(centre - min(centre, 0.15), centre + min(y[-1] - centre, 0.15))
        for ax, label in ((whole, r"$\beta$"), (near, r"$\beta$"), (density, r"$b^2 \rho_g$")):
            ax.set(xlabel="$y$ (µm)", ylabel=label)
        whole.figure.legend(loc="outside lower center", ncols=MOST_PROFILES)
