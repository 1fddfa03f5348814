"""A run's results in Python. Reading them needs neither DOLFINx nor MPI."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tdt_fem.results.folder import CASE, HISTORY, SUMMARY, TABLES, in_use, read_versioned
from tdt_fem.results.tables import read_table
from tdt_fem.runtime.arrays import Table
from tdt_fem.runtime.errors import InputError

if TYPE_CHECKING:
    from tdt_fem.case.case import Case


@dataclass(frozen=True, eq=False)
class Result:
    summary: dict[str, Any] = field(repr=False)
    history: Table = field(repr=False)  # a row a step
    grains: Table = field(repr=False)  # a row a grain, at the last frame
    boundaries: Table = field(repr=False)  # a row for each two grains that touch, likewise
    folder: Path | None

    @property
    def status(self) -> str:
        """One of complete, running, interrupted and failed."""
        return str(self.summary["status"])

    @property
    def events(self) -> dict[str, float]:
        """The strains of P1, P2 and P3, as far as they were reached."""
        return dict(self.summary["events"])

    @property
    def frames(self) -> list[float]:
        """The strain of each frame of fields."""
        return [frame["gamma"] for frame in self.summary["frames"]]

    @cached_property
    def case(self) -> "Case":
        from tdt_fem.case.case import stored_case

        return stored_case(self._folder() / CASE)

    def fields(self, gamma: float | None = None, *, frame: int = -1) -> Any:
        """A pyvista mesh: the last frame, the last one at strain `gamma`, or one by index."""
        return self._read("bulk", gamma, frame)

    def boundary_fields(self, gamma: float | None = None, *, frame: int = -1) -> Any:
        """The same on the grain boundaries. It is empty for a single crystal."""
        return self._read("boundaries", gamma, frame)

    def profile(self, gamma: float | None = None, *, frame: int = -1) -> Table:
        """The fields of layers from bottom to top, with `y` in µm. Cell ends appear twice."""
        if self.summary["dimension"] != 1:
            raise InputError("Only layers have a profile; use result.fields() in 2D.")
        mesh = self.fields(gamma, frame=frame)
        nodes = mesh.cell_connectivity.reshape(mesh.n_cells, -1)
        cells = np.argsort(mesh.points[nodes[:, 0], 1])
        order = nodes[cells].ravel()
        columns = {"y": mesh.points[order, 1], "grain": mesh["grain"][cells].repeat(nodes.shape[1])}
        columns |= {name: values[order] for name, values in mesh.point_data.items()}
        return {name: np.array(values) for name, values in columns.items()}

    def plot(self) -> list[Path]:
        """Draw the run into its folder, and return the pictures."""
        from tdt_fem.results.drawing.plots import plot_run

        return plot_run(self, self._folder())

    def _folder(self) -> Path:
        if self.folder is None:
            raise InputError('This run wrote no files; call tdt_fem.run(case, out="folder").')
        return self.folder

    def _read(self, series: str, gamma: float | None, index: int) -> Any:
        import pyvista

        folder, strains = self._folder(), self.frames
        if gamma is not None:
            matches = np.flatnonzero(np.abs(np.subtract(strains, gamma)) < 1e-10)
            index = int(matches[-1]) if len(matches) else len(strains)
        if not -len(strains) <= index < len(strains):
            raise InputError(
                f"There is no such frame. The run has {len(strains)}, at the strains "
                f"{strains}; ask for others with output.strains."
            )
        name = self.summary["frames"][index].get(series)
        if name and not (folder / name).exists():
            raise InputError(f"{folder / name} is missing; the run's fields were removed.")
        return pyvista.read(folder / name) if name else pyvista.UnstructuredGrid()


def load(folder: str | Path) -> Result:
    """The results in a folder, of a run that is finished, running, interrupted or failed."""
    folder = Path(folder).absolute()
    summary = read_versioned(folder / SUMMARY)
    if summary["status"] == "running" and not in_use(folder):
        summary["status"] = "interrupted"
    try:
        history, grains, boundaries = (read_table(folder / name) for name in (HISTORY, *TABLES))
    except (OSError, ValueError) as error:
        raise InputError(f"The results in {folder} are damaged: {error}.") from None
    if len(history.get("gamma", ())):  # after a kill, the history is ahead of the summary
        summary["final"] = {name: float(column[-1]) for name, column in history.items()}
        summary["steps"] = len(history["gamma"]) - 1
    return Result(summary, history, grains, boundaries, folder)
