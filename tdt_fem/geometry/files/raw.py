"""What every reader returns, the limits that they share, and how they refuse a file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from tdt_fem.arrays import Floats, Ints
from tdt_fem.errors import InputError

MAX_MESH_BYTES = 1_000_000_000  # of a file, and of what it unpacks to
MAX_CELLS = 10_000_000
MAX_SETS = 1_000_000
NO_GRAIN = -1
# By the number of a cell's corners, which of its nodes stand for them. With one corner repeated,
# a triangle is a quadrilateral and a wedge a brick.
CORNERS = {
    1: [0],
    2: [0, 1],
    3: [0, 1, 2, 2],
    4: [0, 1, 2, 3],
    6: [0, 1, 2, 2, 3, 4, 5, 5],
    8: [0, 1, 2, 3, 4, 5, 6, 7],
}


class Fault(Exception):
    """The cause of a refusal and its remedy. `faults_of` adds the file's name."""


@contextmanager
def faults_of(path: Path) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise InputError(f"{path}: {fault}.") from None


def damaged(what: str) -> Fault:
    return Fault(f"{what}, so the file is truncated or damaged. Export or copy it again")


def solid(kind: str) -> Fault:
    return Fault(
        f"the mesh is 3D ({kind}). The model is plane: mesh a 2D section instead, or one layer "
        "of bricks or wedges along z"
    )


def require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise Fault(f"it has more than {limit:,} {what}, which is the limit. Use a smaller one")


def listed(items: Iterable[object]) -> str:
    """The first few items, for a message."""
    first = [str(item)[:40] for item in islice(items, 7)]
    return ", ".join(first[:6]) + (" and more" if first[6:] else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@dataclass
class RawMesh:
    """A mesh as its file has it. Nodes are named by the file's ids throughout."""

    node_ids: Ints  # (nodes,)
    points: Floats  # (nodes, 3)
    cell_ids: Ints  # (cells,) for messages
    corners: Ints  # (cells, 4), or (cells, 8) for solids; see CORNERS
    grains: Ints  # (cells,) the user's ids, or NO_GRAIN
    # Positions of higher-order cells, with their nodes that are no corners: (n,) and (n, nodes).
    further_nodes: list[tuple[Ints, Ints]] = field(default_factory=list)
    line_sets: dict[str, Ints] = field(default_factory=dict)  # (lines, 2)
    node_sets: dict[str, Ints] = field(default_factory=dict)
    faces: Ints = field(default_factory=lambda: np.zeros((0, 4), int))  # plane cells beside solids
    face_sets: dict[str, Ints] = field(default_factory=dict)  # (faces, 4)
    neper: dict[str, bytes] = field(default_factory=dict)  # the sections on orientations
    grain_names: dict[int, str] = field(default_factory=dict)  # by id, where the file names them
    id_doubt: str = ""  # why the ids may not be those that the user's angles go by, as a sentence
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # whatever puts the result in doubt
