"""Structured triangle meshes, and a Gmsh file to hold one."""

import numpy as np


def grid(x, y):
    """The points and triangles of a grid of coordinates (rows, columns), and each cell's row."""
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    cells = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return np.column_stack([x.ravel(), y.ravel()]), cells, cells[:, 0] // x.shape[1]


def three_grains(n=10):
    """A bent unit square: one grain above two, which meet at a junction. Ids start at 1."""
    x, y = np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2)
    points, cells, _ = grid(x, y)
    right, upper = (points[cells].mean(axis=1) > 0.5).T
    x, y = points.T
    points = points + np.column_stack([0.5 * x * (1 - x) * y, 0.7 * y * (1 - y) * (x - 0.3)])
    return points, cells, np.where(upper, 3, 1 + right)


def msh_text(points, cells, extra=""):
    """Gmsh 2.2. Each cell is its grain, then its points counted from 1."""
    nodes = [f"{i} {p[0]} {p[1]} {(*p, 0)[2]}" for i, p in enumerate(points, 1)]
    elements = [
        f"{i} {len(corners) - 1} 2 {grain} {grain} {' '.join(map(str, corners))}"
        for i, (grain, *corners) in enumerate(cells, 1)
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    lines += ["$Elements", len(elements), *elements, "$EndElements", extra]
    return "\n".join(map(str, lines))


def write_msh(path, points, cells, grains):
    path.write_text(msh_text(points, np.column_stack([grains, cells + 1])))
    return path
