"""Loads the kernels, or compiles them the first time, so that the first scan does not wait for that."""

import gc
from dataclasses import replace

import numpy as np

from wayfix_core.grid import FREE, OCCUPIED, Grid
from wayfix_core.localization.accounts import Accounts
from wayfix_core.localization.hearing import Hearing
from wayfix_core.matching.distance_field import DistanceField, prepare
from wayfix_core.matching.fit import closeness, fit
from wayfix_core.matching.shortlist import rank_proposals
from wayfix_core.matching.sightings import Sightings
from wayfix_core.matching.submap import View, draw
from wayfix_core.matching.things import Things
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams, Scan
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search

SIDE, RESOLUTION, BEAMS = 80, 0.05, 90


def warm_up(*, searches: bool = True) -> None:
    """Fits a scan from the middle of a square room."""
    cells = np.pad(np.full((SIDE, SIDE), FREE, np.int8), 1, constant_values=OCCUPIED)
    half = (SIDE + 1) * RESOLUTION / 2
    grid = Grid(cells, RESOLUTION, Pose(-half, -half))
    angles = np.linspace(0, 2 * np.pi, BEAMS, endpoint=False)
    ranges = half / np.maximum(np.abs(np.cos(angles)), np.abs(np.sin(angles)))
    scan = Scan(ranges.astype(np.float32), 0.0, float(angles[1]))
    field, beams = prepare(grid), scan.beams()
    found = fit(field, beams, Pose(), np.eye(3))
    Hearing(field, beams, found, Accounts.around(Pose(0.3), 0.0)).with_best_fit().ruling()
    closeness(field, beams.points, np.zeros((1, 3)))
    view = View.of(beams, Pose())
    view.sees_through(view.returns)
    fit(draw([view]), beams, Pose(), np.eye(3))
    _warm_up_yards(field, replace(beams, voids=beams.points))
    if searches:
        lattice = Lattice.of(field)
        rank_proposals(
            field, beams, [search(lattice, beams, share, 2) for share in range(2)]
        )  # a share takes the most kernels
    gc.freeze()  # a full collection over Numba's objects would hold up a scan, and unshare a fork's memory


def _warm_up_yards(field: DistanceField, beams: Beams) -> None:
    everywhere, points = np.ones(field.kinds.shape, bool), np.zeros((1, 1, 2))
    things = Things(everywhere, everywhere, everywhere, everywhere, 0.5, points[0], points, points)
    yard = replace(field, things=things, structure=field)
    Sightings([(Pose(), beams)]).odds(yard, [fit(yard, beams, Pose())])
