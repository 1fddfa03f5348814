"""From a file's solid cells to conforming linear tetrahedra of positive volume.

Each face of four corners is cut along the diagonal from its first corner, in one order of all
points, so both of its cells cut it alike. A cell is the cones from its own first corner over its
triangles, or from a new point inside it if those would be flat.
"""

from dataclasses import replace

import numpy as np

from tdt_fem.readers.faults import Fault
from tdt_fem.readers.meshes.cell_mesh import THINNEST, CellMesh, corner_points, review_cells
from tdt_fem.readers.meshes.file_mesh import FileMesh
from tdt_fem.readers.meshes.shapes import FACES
from tdt_fem.runtime.arrays import Floats, Ints
from tdt_fem.runtime.wording import counted, listed

SAME_PLACE = 1e-5  # of the mesh's extent: coordinates that count as equal when points are ordered
LEAST_SHARE = 0.02  # of a cell's volume, in each of its tetrahedra


def solid_cells(raw: FileMesh) -> CellMesh:
    """All as bricks, which are split only once their coincident nodes are merged."""
    if raw.corners.shape[1] != 8:
        raise Fault(
            "it has no solid cells, and geometry.dimension is 3. Remove that key for a section, "
            "or mesh the volume; in Gmsh, give each grain a Physical Volume"
        )
    at = corner_points(raw)
    used, cells = np.unique(at, return_inverse=True)
    review_cells(raw, at, len(used))
    if apart := int((~np.isin(raw.faces, raw.node_ids[used]).all(axis=1)).sum()):
        raw.warnings.append(
            f"Left out {counted(apart, 'plane cell')} apart from the solid ones. If they bound a "
            "grain, its volume is missing from the file; in Gmsh, give it a Physical Volume."
        )
    points = raw.points[used] - raw.points[used].min(axis=0)
    if points.max() < 1e-100:
        raise Fault("all its cells are flat: the nodes coincide. Save it with more digits")
    return CellMesh(points, raw.node_ids[used], cells.reshape(-1, 8), raw.cell_ids, raw.grains)


def _corner_counts(bricks: Ints) -> Ints:
    return 1 + (np.diff(np.sort(bricks, axis=1), axis=1) != 0).sum(axis=1)


def count_tetrahedra(mesh: CellMesh) -> int:
    """About how many `split` gives."""
    counts = _corner_counts(mesh.cells)
    return int((counts - 3 + (counts == 8)).clip(1).sum())


def split(mesh: CellMesh, notes: list[str]) -> CellMesh:
    count, corners = len(mesh.cells), _corner_counts(mesh.cells)
    rank, scale = _order(mesh.points), mesh.points.max()
    triangles, source = _triangles(mesh.cells, rank)
    apex = mesh.cells[np.arange(count), rank[mesh.cells].argmin(axis=1)]
    away = (triangles != apex[source, None]).all(axis=1)
    shares = _volumes(mesh.points[np.column_stack([apex[source], triangles])] / scale) * away
    whole = np.bincount(source, shares, count)[source]
    # Programs list a cell's corners either way round. One that is truly inverted overlaps others.
    triangles = np.where(whole[:, None] < 0, triangles[:, ::-1], triangles)
    centred = np.unique(source[away & (shares * whole < LEAST_SHARE * whole**2)])
    around = np.isin(source, centred)
    apex[centred] = len(mesh.points) + np.arange(len(centred))
    points = np.vstack([mesh.points, _centres(mesh.points[triangles[around]], source[around])])
    cells, source = np.column_stack([apex[source], triangles])[away | around], source[away | around]
    _check_shapes(mesh, points[cells] / scale, source)
    if others := int((corners > 4).sum()):
        kinds = counted(others, "brick, wedge or pyramid", "bricks, wedges or pyramids")
        notes.append(f"Split {kinds} into tetrahedra.")
    node_ids = np.append(mesh.node_ids, mesh.node_ids.max() + 1 + np.arange(len(centred)))
    return replace(
        mesh,
        points=points,
        node_ids=node_ids,
        cells=cells,
        cell_ids=mesh.cell_ids[source],
        grains=mesh.grains[source],
    )


def _order(points: Floats) -> Ints:
    """Each point's rank by position, so that opposite faces of a periodic cell are cut alike."""
    levels = []
    for values in points.T:
        distinct, at = np.unique(values, return_inverse=True)
        levels.append(np.cumsum(np.diff(distinct, prepend=0) > SAME_PLACE * distinct[-1])[at])
    return np.argsort(np.lexsort(levels))


def _triangles(bricks: Ints, rank: Ints) -> tuple[Ints, Ints]:
    """The triangles around each cell, and the cell of each."""
    faces = bricks[:, FACES].reshape(-1, 4)
    faces = np.take_along_axis(faces, (rank[faces].argmin(axis=1)[:, None] + range(4)) % 4, axis=1)
    triangles = faces[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    real = np.flatnonzero((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))
    return triangles[real], real // (2 * len(FACES))


def _centres(triangles: Floats, source: Ints) -> Floats:
    """For each cell, a point that lies behind all its triangles, if there is one."""
    _, cell, counts = np.unique(source, return_inverse=True, return_counts=True)
    starts = np.cumsum(counts) - counts
    centres = np.add.reduceat(triangles.mean(axis=1), starts) / counts[:, None]
    offsets = triangles - centres[cell, None]
    volumes = np.linalg.det(offsets)
    for one in np.unique(cell[volumes < LEAST_SHARE / 2 * np.bincount(cell, volumes)[cell]]):
        shift = _deepest(offsets[starts[one] : starts[one] + counts[one]])
        if shift is None:  # the mesh will be refused
            break
        centres[one] += shift
    return centres


def _deepest(triangles: Floats) -> Floats | None:
    """The apex whose least cone over the triangles is largest, if that has a volume."""
    from scipy.optimize import linprog

    size = np.abs(triangles).max()
    a, b, c = triangles.transpose(1, 0, 2) / size
    normals = np.cross(b - a, c - a)
    rows = np.column_stack([normals, np.ones(len(a))])
    best = linprog([0, 0, 0, -1], rows, np.vecdot(normals, a), bounds=(-1, 1))
    return size * best.x[:3] if best.success and best.x[3] > 0 else None


def _volumes(corners: Floats) -> Floats:
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def _check_shapes(mesh: CellMesh, corners: Floats, source: Ints) -> None:
    def refuse(cells: Ints, kind: str, what: str, remedy: str) -> None:
        if cells.size:
            names = listed(map(mesh.named, cells))
            raise Fault(f"it has {counted(len(cells), kind + ' cell')}, {what}: {names}. {remedy}")

    ahead, across = (np.roll(corners, step, axis=1) - corners for step in (-1, -2))
    longest = np.sqrt(np.maximum(np.vecdot(ahead, ahead), np.vecdot(across, across)).max(axis=1))
    largest = np.linalg.norm(np.cross(ahead, across), axis=2).max(axis=1) / 2
    heights = 3 * _volumes(corners) / np.maximum(longest * largest, 1e-39)
    remedy = "Check the order of their corners, or mesh again"
    refuse(
        np.unique(source[heights < -THINNEST]),
        "inverted",
        "partly inside out or too twisted to split",
        remedy,
    )
    collapsed = np.setdiff1d(np.arange(len(mesh.cells)), source)
    flat = np.union1d(source[heights < THINNEST], collapsed)
    remedy = "Mesh again, or save the coordinates with more digits"
    refuse(flat, "flat", "degenerate with no volume", remedy)
