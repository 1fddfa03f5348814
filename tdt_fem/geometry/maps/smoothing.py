"""From stairs to smooth boundaries, with the same junctions, areas and neighbours.

Each chain is pulled taut within half a step of its stairs, which makes a straight boundary
straight. It is then thinned to few points, and pushed sideways until the grains have their areas
again. A chain that comes to touch another, or whose grain misses its area, is done again more
gently. At the last, it runs through the middles of its stairs' edges, and such chains never touch.

Lengths are in steps of the map.
"""

import numpy as np
import shapely
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from tdt_fem.geometry.maps.chains import OUTSIDE, Chains
from tdt_fem.geometry.tessellation import Tiling
from tdt_fem.runtime.arrays import Floats, Ints, cross, edge_keys, grouped

# From the boldest to the last resort: the strength of pulling and thinning, and of pushing.
LEVELS = np.array([(1, 1), (0.6, 0.7), (0.3, 0.5), (0.1, 0.4), (0, 0.35), (0, 0.1), (0, 0)])
FOR_AREA = 4  # the gentlest level that may still bring a grain closer to its area
SLACK, PULLS = 0.5, 60
TOLERANCE = 0.35  # of thinning
FINEST = 0.015  # the same, as a share of the smaller grain's size, for finely sampled grains
GAP = 0.1  # between two boundaries
SHORTEST_BENT = 2.5  # a shorter chain stays straight, and leaves the area to its neighbours
SAME_AREA = 0.02


def smoothed(chains: Chains, areas: Floats) -> Tiling:
    sizes = np.sqrt(np.minimum(areas[chains.left], areas[chains.right]))
    tolerance, is_inner = np.maximum(TOLERANCE, FINEST * sizes), chains.right != OUTSIDE
    last = len(LEVELS) - 1
    level = np.where(is_inner, 0, last)

    def around(grains: np.ndarray) -> np.ndarray:
        return (grains[chains.left] | grains[chains.right]) & is_inner

    while True:
        strength, push = LEVELS[level].T
        taut = _taut(chains, SLACK * strength)
        lines = _Lines(chains, *_thinned(chains, taut, strength * tolerance))
        lines.restore_areas(areas, push * (SLACK + tolerance))
        faulty = lines.touching() & (level < last)
        faulty |= around(np.abs(lines.areas() / areas - 1) > SAME_AREA) & (level < FOR_AREA)
        if not faulty.any():
            polygons = lines.polygons()  # an island may have been passed over without a touch
            faulty = around(~np.isclose(shapely.area(polygons), lines.areas())) & (level < last)
            if not faulty.any():
                return lines.tiling(polygons)
        level += faulty


def _taut(chains: Chains, slack: Floats) -> Floats:
    given, starts, ends, rings = chains.points, chains.starts, chains.ends, chains.is_ring
    before, after = np.arange(len(given)) - 1, np.arange(len(given)) + 1
    before[starts], after[ends] = ends - 1, starts + 1
    reach = slack[chains.chain]
    reach[starts[~rings]] = reach[ends[~rings]] = 0
    points = rest = given @ [1, 1j]
    for _ in range(PULLS):
        moves = 0.4 * (points[before] + points[after]) + 0.2 * points - rest
        points = rest + moves * np.minimum(reach / (np.abs(moves) + 1e-30), 1)
    return np.column_stack([points.real, points.imag])


def _thinned(chains: Chains, points: Floats, tolerance: Floats) -> tuple[Floats, Ints]:
    """The points that are left, and the chain of each."""
    whole = shapely.linestrings(points, indices=chains.chain)
    lines = shapely.simplify(whole, tolerance + 1e-9, preserve_topology=True)
    lengths = shapely.length(lines)
    bend = (shapely.get_num_points(lines) == 2) & (lengths > SHORTEST_BENT) & (tolerance > 0)
    lines[bend] = shapely.segmentize(lines[bend], 0.6 * lengths[bend])
    return shapely.get_coordinates(lines, return_index=True)


class _Lines:
    """Straight pieces between numbered points, each in a chain and directed like it."""

    def __init__(self, chains: Chains, points: Floats, chain: Ints) -> None:
        first = np.flatnonzero(np.diff(chain, prepend=-1))
        last = np.flatnonzero(np.diff(chain, append=-1))
        tips = np.concatenate([first[~chains.is_ring], last[~chains.is_ring]])
        same = np.arange(len(points))
        _, one, which = np.unique(points[tips] @ [1, 1j], return_index=True, return_inverse=True)
        same[last], same[tips] = first, tips[one][which]
        used, number = np.unique(same, return_inverse=True)
        at = np.flatnonzero(np.diff(chain) == 0)
        self.chains, self.points, self.chain = chains, points[used], chain[at]
        self.ends, self.starts = np.column_stack([number[at], number[at + 1]]), number[first]
        self.owner = chain[used]  # of each point that is no junction
        self.is_free = np.ones(len(used), dtype=bool)
        self.is_free[number[tips]] = False

    def _by_grain(self, of_chains: Floats) -> Floats:
        """What is gained on the left of a chain is lost on its right."""
        left, right = self.chains.left, self.chains.right
        return np.bincount(np.append(left, right) + 1, np.append(of_chains, -of_chains))[1:]

    def _swept(self, centres: Floats) -> Floats:
        start, end = self.points[self.ends].transpose(1, 0, 2)
        return np.bincount(self.chain, cross(start - centres, end - start) / 2)

    def areas(self) -> Floats:
        return self._by_grain(self._swept(np.zeros(2)))

    def restore_areas(self, areas: Floats, reach: Floats) -> None:
        """First on each chain's two sides, and then in each grain, as if by its own pressure."""
        chains, count = self.chains, len(reach)
        spans = np.diff(self.points[self.ends], axis=1)[:, 0]
        gradient = np.zeros_like(self.points)  # of the area on the left
        np.add.at(gradient, self.ends, spans[:, None, ::-1] * (0.5, -0.5))
        shares = np.linalg.norm(gradient, axis=1) * self.is_free * (reach > 0)[self.owner]
        normals = (
            gradient * np.divide(1, shares, out=np.zeros_like(shares), where=shares > 0)[:, None]
        )
        lengths, rest = np.bincount(self.owner, shares, count), self.points
        reach = np.minimum(reach, 0.25 * lengths)

        def push(offsets: Floats) -> Floats:
            offsets = np.clip(offsets, -reach, reach)
            self.points = rest + normals * offsets[self.owner, None]
            return offsets

        lost = chains.swept - self._swept(self.points[self.starts][self.chain])
        offsets = push(lost / np.maximum(lengths, 1e-9))
        inner = np.flatnonzero(lengths)
        places = np.tile(inner, 2), np.append(chains.left[inner], chains.right[inner])
        jumps = coo_array((np.repeat([1.0, -1.0], len(inner)), places), (count, len(areas))).tocsr()
        # The weak springs make a large grain give way to a small one that cannot move otherwise.
        stiffness = jumps.T @ diags_array(lengths) @ jumps + diags_array(1e-4 * areas**0.5)
        for _ in range(3):
            offsets = push(
                offsets + jumps @ np.ravel(spsolve(stiffness.tocsc(), areas - self.areas()))
            )

    def touching(self) -> np.ndarray:
        """The chains that cross, cover or come close to one, be it themselves."""
        pieces = shapely.linestrings(self.points[self.ends])
        tree = shapely.STRtree(pieces)
        point, piece = tree.query(shapely.points(self.points), "dwithin", GAP)
        near = (self.ends[piece] != point[:, None]).all(axis=1)
        _, key, count = np.unique(edge_keys(self.ends), return_inverse=True, return_counts=True)
        faulty = np.zeros(len(self.starts), dtype=bool)
        faulty[self.chain[piece[near]]] = True
        faulty[self.owner[point[near & self.is_free[point]]]] = True
        faulty[self.chain[tree.query(pieces, "crosses")[0]]] = True
        faulty[self.chain[count[key] > 1]] = True
        return faulty

    def polygons(self) -> np.ndarray:
        """Of each grain."""
        pieces = shapely.linestrings(self.points[self.ends])
        grains = np.append(self.chains.left[self.chain], self.chains.right[self.chain])
        order = np.argsort(grains, kind="stable")[np.count_nonzero(grains == OUTSIDE) :]
        outlines = shapely.multilinestrings(np.tile(pieces, 2)[order], indices=grains[order])
        return shapely.build_area(outlines)

    def tiling(self, polygons: np.ndarray) -> Tiling:
        number = {tuple(point): index for index, point in enumerate(self.points.tolist())}
        parts, grains = shapely.get_parts(polygons, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        loops = []
        for ring, is_outer in zip(rings, np.diff(part, prepend=-1) > 0, strict=True):
            loop = [number[point] for point in ring.coords[:-1]]
            loops.append(loop if ring.is_ccw == is_outer else loop[::-1])
        own = [[loops[at] for at in these] for _, these in grouped(part, np.arange(len(part)))]
        holes = {index: loops[1:] for index, loops in enumerate(own) if loops[1:]}
        return Tiling(self.points, [loops[0] for loops in own], grains.tolist(), holes=holes)
