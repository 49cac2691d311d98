"""The packed, pruned search against an exhaustive one in plain NumPy, on small random maps."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage

from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.pose import Pose
from wayfix_csm.lattice import PADDING, PITCH, Lattice
from wayfix_csm.search import CostVolume
from wayfix_csm.sweep import BARRED, GROUP, LANES, MISS, NO_TILE, POOL_ROWS, sweep, turn

FACES = ndimage.generate_binary_structure(3, 1)


class Scene:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        cells = np.full(random.integers(60, 220, 2), FREE, np.int8)
        for value in [UNKNOWN] * 3 + [OCCUPIED] * 25:
            row, column = random.integers(cells.shape)
            height, width = random.permutation([2 if value == OCCUPIED else 30, random.integers(2, 60)])
            cells[row : row + height, column : column + width] = value
        self.lattice = Lattice.of(prepare(Grid(cells, 0.05, Pose())))
        self.points = random.normal(0, 1.5, (random.integers(1, 41), 2))
        packed, barred, self.width = self.lattice.fine
        self.barred = barred.reshape(-1, self.width) > 0
        self.volume = CostVolume(self.lattice, self.points)
        self.costs = self._exhaustive(packed.reshape(-1, self.width) & 15, len(self.volume.offsets))

    def _exhaustive(self, costs, headings):
        """By heading, row and column of the unpadded lattice."""
        rows, columns = np.ogrid[PADDING : len(costs) - PADDING, PADDING : self.width - PADDING]
        points = np.resize(self.points, (math.ceil(len(self.points) / GROUP) * GROUP, 2))
        self.worst = MISS * len(points)
        totals = []
        for heading in range(headings):
            steps = Pose(yaw=math.tau * heading / headings).apply(points / PITCH).round().astype(int)
            totals.append(sum(costs[rows + y, columns + x].astype(int) for x, y in steps))
        return np.where(self.barred[rows, columns], BARRED, totals)

    def peaks(self, cutoff, share=0, shares=1):
        volume, bands = CostVolume(self.lattice, self.points, share, shares), [np.empty((0, 4))]
        while volume.reaches(cutoff):
            bands.append(volume.next_peaks(cutoff))
        return np.concatenate(bands)


@pytest.fixture(params=range(8), scope="module")
def scene(request):
    return Scene(request.param)


def test_the_tiles_cover_each_standing_place_once(scene):
    covered = np.zeros(scene.barred.size, int)
    for tile in scene.lattice.branches[scene.lattice.branches != NO_TILE]:
        covered[tile : tile + LANES] += 1
        covered[tile + scene.width : tile + scene.width + LANES] += 1
    assert set(covered[~scene.barred.ravel()]) == {1}


def test_the_coarse_sweep_bounds_each_block_from_below_and_closely(scene):
    lattice = scene.lattice
    _, pooled = turn(scene.points / PITCH, len(scene.costs), lattice.fine, lattice.coarse)
    bounds = np.empty((len(lattice.blocks), len(pooled)), np.uint8)
    counts = sweep(lattice.coarse, lattice.blocks, pooled, bounds)
    tiles = np.where(lattice.branches == NO_TILE, (PADDING - 2) * scene.width + PADDING, lattice.branches)
    rows, columns = np.divmod(tiles[..., None, None] + np.arange(LANES) + [[0], [scene.width]], scene.width)
    rim = 2 * LANES
    costs = np.pad(scene.costs, [(0, 0), (rim, rim), (rim, rim)], constant_values=BARRED)
    exact = costs[:, rows - PADDING + rim, columns - PADDING + rim].min(axis=(2, 3, 4)).T
    assert (bounds <= exact).all()
    assert (exact - bounds).mean() < scene.worst / 4
    np.testing.assert_array_equal(counts, np.bincount(bounds.ravel(), minlength=256))


def test_the_peaks_are_the_local_minima_of_the_exhaustive_search_best_first(scene):
    limit = int(0.6 * scene.worst)
    peaks = scene.peaks(cutoff=0.4)
    assert (np.diff(peaks[:, 3]) < 0).all()
    columns, rows, headings = (peaks[:, :3] / (PITCH, PITCH, math.tau / len(scene.costs))).round().astype(int).T
    np.testing.assert_array_equal(((1 - peaks[:, 3]) * scene.worst).astype(int), scene.costs[headings, rows, columns])
    found = np.zeros(scene.costs.shape, bool)
    found[headings, rows, columns] = True

    others = FACES.copy()
    others[1, 1, 1] = False
    around = ndimage.minimum_filter(scene.costs, footprint=others, mode="wrap")
    assert found[(scene.costs < around) & (scene.costs <= limit)].all()
    assert not found[(scene.costs > around) | (scene.costs > limit)].any()
    assert scene.costs[found].min() == scene.costs.min()


@pytest.mark.parametrize("wanted", [1, 7, 60])
def test_a_search_that_wants_few_peaks_gets_the_best(scene, wanted):
    volume, found = CostVolume(scene.lattice, scene.points), np.empty((0, 4))
    while len(found) < wanted and volume.reaches(0):
        found = np.concatenate([found, volume.next_peaks(0, wanted - len(found))])
    np.testing.assert_array_equal(found, scene.peaks(0)[:wanted])


def test_each_share_has_a_strip_of_its_own(scene):
    strips = [scene.peaks(0, share, 3)[:, 1] for share in range(3)]
    block = 2 * POOL_ROWS * PITCH  # m; a strip may end in the middle of a row of blocks
    assert all(low.max(initial=-np.inf) < high.min(initial=np.inf) + block for low, high in pairwise(strips))


def test_the_shares_peaks_add_up_to_the_whole(scene):
    parts = np.concatenate([scene.peaks(0.5, share, 3) for share in range(3)])
    np.testing.assert_array_equal(parts[np.argsort(-parts[:, 3])], scene.peaks(0.5))
