"""Structured meshes of bricks and tetrahedra."""

from itertools import permutations

import numpy as np

from tdt_fem.geometry.grain_mesh import GrainMesh, Grains

BRICK = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def bricks(grains):
    """Points, cells and grains of unit cubes, from grains[x, y, z]. Grain 0 is left out."""
    shape = np.add(grains.shape, 1)
    corners = np.argwhere(grains)[:, None] + BRICK
    used, cells = np.unique(np.ravel_multi_index(corners.T, shape).T, return_inverse=True)
    points = np.column_stack(np.unravel_index(used, shape)).astype(float)
    return points, cells.reshape(-1, 8), grains[grains > 0]


def tetrahedra(grains):
    """The same with each cube as Kuhn's six tetrahedra, all of positive volume."""
    points, cells, grains = bricks(grains)
    paths = []
    for order in permutations(np.eye(3, dtype=int)):
        path = [BRICK.tolist().index(at) for at in np.cumsum([[0] * 3, *order], axis=0).tolist()]
        paths.append(path if np.linalg.det(order) > 0 else [path[1], path[0], *path[2:]])
    return points, cells[:, paths].reshape(-1, 4), grains.repeat(6)


def grain_mesh(points, cells, grains):
    ids, numbers = np.unique(grains, return_inverse=True)
    return GrainMesh(points, cells, numbers, Grains(ids, np.zeros(len(ids))))


def area(mesh, triangles):
    a, b, c = mesh.points[triangles].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
