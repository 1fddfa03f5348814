"""Small mesh files for the tests of the readers, and what to compare a mesh by."""

import grids
import numpy as np

from tdt_fem.case.case import Case
from tdt_fem.geometry.imported.mesh_file import build
from tdt_fem.readers.meshes.formats import read_mesh

UNIT = 1000.0  # b
# Two unit squares side by side, as grains 7 and 3.
POINTS = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]
CELLS = [(7, 1, 2, 5), (7, 1, 5, 4), (3, 2, 3, 6, 5)]  # grain, then nodes

INP = """*Heading
 Two grains, 1 µm each
** a comment
*Part, name=Plate
*Node, nset=everything
10, 0., 0.
20, 1.0D0, 0.
30, 2., 0.
40, 0., 1.
50, 1., 1.
60, 2., 1.
*Element, type=CPS3, elset=all
1, 10, 20, 50
2, 10, 50,
 40
*ELEMENT, TYPE=cpe4r,
 ELSET=ALL
5, 20, 30, 60, 50
*Element, type=T2D2, elset=Top
8, 40, 50
9, 50, 60
*Elset, elset=Grain_7, generate
1, 2, 1
*elset, elset="Grain_3"
5,
*Nset, nset=Bottom
10, 20,
30
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
*End Instance
*Node
10, 5., 5., 5.
*Elset, elset=probe, instance=Plate-1
2, 5
*End Assembly
*Node Output
U, RF
"""


def case_for(path, mesh=None, solver=None, driven=None, **keys):
    if not keys.keys() & {"angles", "orientations", "lattice"}:
        keys.setdefault("seed", 1)
    return Case(
        geometry={"kind": "file", "path": str(path), "unit": f"{UNIT} b"} | keys,
        interface={"law": "hard"},
        loading={"shear": [0.01]} | ({"driven": driven} if driven else {}),
        mesh=mesh or {},
        solver=solver or {},
    )


def load(path, **keys):
    case = case_for(path, **keys)
    return build(case, case.geometry)


def read(path, **keys):
    return read_mesh(path, keys.get("grain_tag"), len(keys.get("angles", ())) or None)


def msh_text(points=POINTS, cells=CELLS, extra=""):
    return grids.msh_text(points, cells, extra)


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def length(mesh, edges):
    return np.linalg.norm(np.diff(mesh.points[edges], axis=1), axis=-1).sum() / UNIT


def assert_two_squares(mesh):
    """Grain 7 is the left unit square and grain 3 the right one, joined along x = 1."""
    assert mesh.grain_ids.tolist() == [3, 7]
    assert np.allclose(np.bincount(mesh.cell_grain, mesh.volumes), UNIT**2)
    assert np.allclose([mesh.points.min(axis=0), mesh.points.max(axis=0) / UNIT], [[0, 0], [2, 1]])
    assert (mesh.cell_grain == (mesh.points[mesh.cells, 0].mean(axis=1) < UNIT)).all()
    assert np.isclose(length(mesh, mesh.outline), 6)
    assert np.isclose(length(mesh, mesh.boundary_facets[0]), 1)
    assert len(np.unique(mesh.cells)) == len(mesh.points)


def assert_side(mesh, name, height):
    edges = mesh.groups[name]
    assert set(map(frozenset, edges.tolist())) <= set(map(frozenset, mesh.outline.tolist()))
    assert np.allclose(mesh.points[edges, 1], height * UNIT)
    assert np.isclose(length(mesh, edges), 2)


def write_with_gmsh(
    path, version=4.1, binary=0, order=1, quads=(), whole=False, size=0.4, layers=0, options=None
):
    """The two squares, far from the origin, with opposite windings. `layers` extrudes them."""
    import gmsh

    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        geo = gmsh.model.geo
        for x, y in POINTS:
            geo.addPoint(x + 50, y - 9, 0, size)
        for ends in ((1, 2), (2, 3), (4, 5), (5, 6), (1, 4), (2, 5), (3, 6)):
            geo.addLine(*ends)
        for loop in ([1, 6, -3, -5], [6, 4, -7, -2]):
            geo.addPlaneSurface([geo.addCurveLoop(loop)])
        if layers:
            geo.extrude([(2, 1), (2, 2)], 0, 0, 0.3, [layers], recombine=True)
        geo.synchronize()
        groups = [(2, [1], 7, "Grain_7"), (2, [2], 3, "Grain_3"), (0, [1], 3, "corner")]
        groups += [(1, [1, 2], 7, "bottom"), (1, [3, 4], 3, "top"), (1, [6], 9, "between")]
        if layers:
            top = gmsh.model.getEntitiesInBoundingBox(49, -8.1, -1, 53, -7.9, 1, 2)
            groups = [(3, *group[1:]) for group in groups[:2]]
            groups.append((2, [tag for _, tag in top], 3, "top"))
        for key, value in (options or {}).items():
            gmsh.option.setNumber(key, value)
        for group in groups + [(2, [1, 2], 1, "all")] * whole:
            gmsh.model.addPhysicalGroup(*group)
        for surface in quads:
            gmsh.model.mesh.setRecombine(2, surface)
        gmsh.model.mesh.generate(3 if layers else 2)
        gmsh.model.mesh.setOrder(order)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def write_with_meshio(path, arrays=None, **options):
    import meshio

    cells = [("triangle", [[0, 1, 4], [0, 4, 3]]), ("quad", [[1, 2, 5, 4]])]
    cells.append(("line", [[3, 4], [4, 5]]))
    arrays = arrays or {"region": [[7, 7], [3], [12, 12]]}
    meshio.Mesh([(x, y, 0.0) for x, y in POINTS], cells, cell_data=arrays).write(path, **options)
    return path
