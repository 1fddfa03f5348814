"""Which cell array has the grain ids, and whether all its values are grains."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from tdt_fem.readers.faults import Fault
from tdt_fem.readers.meshes.file_mesh import FileMesh
from tdt_fem.readers.number_blocks import Array, are_whole
from tdt_fem.runtime.arrays import components, edge_keys, sides
from tdt_fem.runtime.wording import counted, listed

_GRAIN_NAME = re.compile(r"(grain|feature)s?[ _-]?(id|tag|number|index|label)?s?", re.IGNORECASE)
_PHASE_NAME = re.compile(r"(phase|mat|material)s?[ _-]?(id|tag|index)?s?|mask", re.IGNORECASE)
_COUNTS_FROM_ONE = re.compile(r"(?i:.*feature[ _-]?ids?)|GrainIds|ParentIds|grainId")  # and MTEX
_INDEXED = ("Phases", "Mask", "GoodVoxels")  # DREAM.3D's arrays that are 0 where nothing is indexed
_FILLERS = {2**bits - 1 for bits in (8, 15, 16, 31, 32)} | {10**n - 1 for n in range(3, 10)}

Arrays = Mapping[str, Callable[[], Array]]  # read only where needed


def choose_tag(arrays: Arrays, wanted: str | None) -> str:
    """The name of the cell array with the grain ids. `wanted` is geometry.grain_tag."""
    if wanted is not None:
        names = [name for name in arrays if name == wanted] or [
            name for name in arrays if name.lower() == wanted.strip().lower()
        ]
        if not names:
            raise Fault(
                f'it has no cell array called geometry.grain_tag = "{wanted[:40]}". '
                + (f"Choose from {listed(arrays)}" if arrays else "Add one with the grain ids")
            )
        return names[0]
    names = (
        [name for name in arrays if _GRAIN_NAME.fullmatch(name)]
        or [name for name in arrays if name == "gmsh:physical"]
        or [name for name in arrays if not name.startswith("vtk") and are_whole(arrays[name]())]
    )
    if not names:
        raise Fault("its cells are in no grain. Add a cell array of whole numbers, the grain ids")
    if len(names) > 1:
        raise Fault(
            f"the grain ids could be in any of the cell arrays {listed(names)}. Name the right "
            f'one, as in geometry.grain_tag = "{names[0][:40]}"'
        )
    return names[0]


def review_tags(raw: FileMesh, arrays: Arrays, name: str, was_asked_for: bool) -> None:
    """Warn of ids that stand for no grain, or for several."""

    def of_cells(other: str) -> Array | None:
        values = arrays[other]() if other in arrays else np.zeros(0)
        return values[raw.cell_ids] if values.size > raw.cell_ids[-1] else None

    ids, quoted = np.unique(raw.grains), f'"{name[:40]}"'
    marks = []
    if ids[0] == 0 and name != "gmsh:physical":
        flags = (values for values in map(of_cells, _INDEXED) if values is not None)
        if (
            _COUNTS_FROM_ONE.fullmatch(name)
            or any(np.array_equal(values == 0, raw.grains == 0) for values in flags)
            or _is_scattered(raw)
        ):
            marks.append(0)
    if len(ids) > 1 and ids[-1] in _FILLERS and ids[-1] > 2 * ids[-2]:
        marks.append(int(ids[-1]))
    for mark in marks:
        raw.warnings.append(
            f"{quoted} is {mark} in {counted(int((raw.grains == mark).sum()), 'cell')}. Programs "
            "such as DREAM.3D and MTEX mark points that are not indexed in this way, but here "
            f"they are solid, as grain {mark}. Fill them from the grains around them; or, if "
            "they are a grain, give it another id."
        )
    if was_asked_for:
        return
    raw.notes.append(f"The grain ids are those of the cell array {quoted}.")
    if _PHASE_NAME.fullmatch(name):
        raw.warnings.append(
            f"The grains were taken from the cell array {quoted}, in which one value may cover "
            "many grains. Add an array of grain ids, or confirm this one with "
            f"geometry.grain_tag = {quoted}."
        )
    surfaces = of_cells("gmsh:geometrical") if name == "gmsh:physical" else None
    if surfaces is not None and len(np.unique([raw.grains, surfaces], axis=1).T) > len(ids):
        noun = "volume" if raw.corners.shape[1] == 8 else "surface"
        raw.warnings.append(
            f"A physical {noun} in {quoted} covers several geometric {noun}s, and is read as one "
            'grain. Set geometry.grain_tag = "gmsh:geometrical" if each is a grain, or else '
            f"{quoted}."
        )


def _is_scattered(raw: FileMesh) -> bool:
    """Whether grain 0 is in more pieces than any other."""

    count, width = raw.corners.shape
    ends = sides(raw.corners)
    keys = edge_keys(ends).ravel() if width == 4 else raw.corners.ravel()
    cell = np.repeat(np.arange(count), width)
    order = np.lexsort((raw.grains[cell], keys))
    first, second = cell[order[:-1]], cell[order[1:]]
    joined = (np.diff(keys[order]) == 0) & (raw.grains[first] == raw.grains[second])
    if not joined.any() or len(np.unique(raw.corners)) > 0.9 * (ends[..., 0] != ends[..., 1]).sum():
        return False  # the cells share no nodes yet, so their pieces say nothing
    piece = components(count, np.column_stack([first, second])[joined])
    _, one_cell = np.unique(piece, return_index=True)
    pieces = np.unique(raw.grains[one_cell], return_counts=True)[1]
    return len(pieces) > 1 and bool(pieces[0] > pieces[1:].max())
