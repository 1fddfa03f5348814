"""Make the meshes in this folder with Gmsh: python meshes/make_meshes.py [FOLDER].

Each is the unit square. Grains are physical surfaces 1, 2, ..., and the sides are the physical
lines bottom, right, top and left. With unit = "1 um" the cells resolve copper's boundary layer.
"""

import sys
from pathlib import Path

import gmsh

FINE, COARSE = 0.025, 0.12  # cell sizes at the grain boundaries and far from them
SQUARE = {"a": (0, 0), "b": (1, 0), "c": (1, 1), "d": (0, 1)}
# The corners beside those of the square, and each grain's corners anticlockwise.
MESHES = {
    "bicrystal": ({"e": (1, 0.7), "f": (0, 0.3)}, ["abef", "fecd"]),
    "tricrystal": (
        {"e": (0.5, 0.5), "f": (0.5, 0), "g": (1, 0.79), "h": (0, 0.79)},
        ["afeh", "fbge", "hegcd"],
    ),
    "polycrystal": (
        {"e": (0.36, 0.3), "f": (0.66, 0.27), "g": (0.79, 0.53), "h": (0.6, 0.76)}
        | {"i": (0.33, 0.72), "j": (0.21, 0.49), "k": (0.25, 0), "l": (0.8, 0)}
        | {"m": (1, 0.57), "n": (0.69, 1), "o": (0.18, 1), "p": (0, 0.45)},
        ["akejp", "klfe", "lbmgf", "gmcnh", "hnoi", "pjiod", "efghij"],
    ),
}
SIDES = {"bottom": (1, 0), "right": (0, 1), "top": (1, 1), "left": (0, 0)}  # axis and position


def make(path, corners, grains):
    gmsh.clear()
    geo = gmsh.model.geo
    points = {name: geo.addPoint(x, y, 0) for name, (x, y) in corners.items()}
    lines, boundaries = {}, []
    for number, outline in enumerate(grains, start=1):
        loop = []
        for start, end in zip(outline, outline[1:] + outline[0], strict=True):
            if (end, start) in lines:
                boundaries.append(lines[end, start])
                loop.append(-lines[end, start])
            else:
                lines[start, end] = geo.addLine(points[start], points[end])
                loop.append(lines[start, end])
        geo.addPlaneSurface([geo.addCurveLoop(loop)], number)
    geo.synchronize()
    for number in range(1, len(grains) + 1):
        gmsh.model.addPhysicalGroup(2, [number], number, f"grain_{number}")
    for name, (axis, position) in SIDES.items():
        on_side = [
            line
            for ends, line in lines.items()
            if all(corners[end][axis] == position for end in ends)
        ]
        gmsh.model.addPhysicalGroup(1, on_side, name=name)

    fields = gmsh.model.mesh.field
    distance, size = fields.add("Distance"), fields.add("MathEval")
    fields.setNumbers(distance, "CurvesList", boundaries)
    fields.setNumber(distance, "Sampling", 100)
    fields.setString(size, "F", f"Min({FINE} + 0.3 * F{distance}, {COARSE})")
    fields.setAsBackgroundMesh(size)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    for name, (corners, grains) in MESHES.items():
        make(folder / f"{name}.msh", SQUARE | corners, grains)
    gmsh.finalize()
