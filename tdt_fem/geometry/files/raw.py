"""What every reader returns, the limits that they share, and how they refuse a file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from tdt_fem.arrays import Floats, Ints
from tdt_fem.errors import InputError

MAX_MESH_BYTES = 1_000_000_000  # of a file, and of what it unpacks to
MAX_CELLS = 10_000_000
MAX_SETS = 1_000_000
NO_GRAIN = -1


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
    return Fault(f"the mesh is 3D ({kind}). The model is plane: mesh a 2D section instead")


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
    corners: Ints  # (cells, 4); a triangle repeats its last corner
    grains: Ints  # (cells,) the user's ids, or NO_GRAIN
    higher_order: bool = False  # the cells had more nodes than their corners
    line_sets: dict[str, Ints] = field(default_factory=dict)  # (lines, 2)
    node_sets: dict[str, Ints] = field(default_factory=dict)
    neper: dict[str, bytes] = field(default_factory=dict)  # the sections on orientations
    grain_names: dict[int, str] = field(default_factory=dict)  # by id, where the file names them
    id_doubt: str = ""  # why the ids may not be those that the user's angles go by, as a sentence
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # whatever puts the result in doubt
