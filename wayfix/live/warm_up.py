"""Loads the kernels, or compiles them the first time, so that the first scan does not wait for that."""

import gc
from dataclasses import replace

import numpy as np

from wayfix_core.calibration.check import BANK
from wayfix_core.calibration.legs import DELAYS, Leg
from wayfix_core.calibration.motion import support
from wayfix_core.floors import Floors
from wayfix_core.grid import FREE, OCCUPIED, Grid
from wayfix_core.localization.accounts import Accounts
from wayfix_core.localization.hearing import Hearing
from wayfix_core.localization.trail import Trail
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import DistanceField, prepare
from wayfix_core.matching.evidence import perfect_evidence, weigh
from wayfix_core.matching.fit import closeness, fit
from wayfix_core.matching.islands import SIDES, Island
from wayfix_core.matching.shortlist import rank_proposals
from wayfix_core.matching.sightings import Sightings
from wayfix_core.matching.things import Things, like_pairs, turned_back
from wayfix_core.matching.view import view_of
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams, Scan
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search
from wayfix_explorer.planner import plan
from wayfix_explorer.sight import Sight
from wayfix_explorer.terrain import Ground, Terrain
from wayfix_proto.walk_messages import WeightedPose
from wayfix_tracker.particles import Particles

SIDE, RESOLUTION, BEAMS, RADIUS = 80, 0.05, 90, 0.25


def warm_up(*, searches: bool = True, walks: bool = True) -> None:
    """Fits a scan from the middle of a square room."""
    grid, scan = _square_room()
    field, beams = prepare(grid), scan.beams()
    found = fit(field, beams, Pose(), np.eye(3))
    Hearing(field, beams, found, Accounts.around(Pose(0.3), 0.0)).with_best_fit().ruling()
    closeness(field, beams.points, np.zeros((1, 3)))
    Belief(Pose(), np.eye(3), Pose()).settle(field, [beams])
    weigh([found], 0.7)
    perfect_evidence(beams.points)
    trail = Trail()
    for _ in range(3):  # a keyframe, a match and a scan that is skimmed
        trail.add(Observation(scan, Pose(), 0.0, 0.0, 0.0))
    view_of(beams).sees_through(beams.points, Pose())
    view_of(beams).change(beams, Pose())
    particles = Particles(2, Pose(), np.eye(3), np.random.default_rng(0))
    particles.move(particles.estimate()[0])
    particles.resample()
    support(BANK, [Leg(np.zeros((len(DELAYS), 5)), 0j, np.zeros((1, 4)), np.zeros((1, 3, 3)))])
    _warm_up_yards(field, replace(beams, voids=beams.points))
    if searches:
        lattice = Lattice.of(field)
        rank_proposals(
            field, beams, [search(lattice, beams, share, 2) for share in range(2)]
        )  # a share takes the most kernels
    if walks:
        warm_up_walks()
    gc.freeze()  # a full collection over Numba's objects would hold up a scan, and unshare a fork's memory


def warm_up_walks() -> None:
    """Plans a walk in that room, for a robot that may be at either of two places."""
    grid, scan = _square_room()
    terrain, sight = Terrain(Floors.of(grid), {"": grid}), Sight(RADIUS)
    sight.add(scan, Pose(), 0.0)
    places = [WeightedPose("", Pose(x), 0.5) for x in (-0.6, 0.6)]
    way = plan(terrain, places, sight, RADIUS, np.array([[SIDE * RESOLUTION, 0.0]]), None)
    Ground(terrain, places, RADIUS).spare(way)


def _square_room() -> tuple[Grid, Scan]:
    cells = np.pad(np.full((SIDE, SIDE), FREE, np.int8), 1, constant_values=OCCUPIED)
    half = (SIDE + 1) * RESOLUTION / 2
    angles = np.linspace(0, 2 * np.pi, BEAMS, endpoint=False)
    ranges = half / np.maximum(np.abs(np.cos(angles)), np.abs(np.sin(angles)))
    return Grid(cells, RESOLUTION, Pose(-half, -half)), Scan(ranges.astype(np.float32), 0.0, float(angles[1]))


def _warm_up_yards(field: DistanceField, beams: Beams) -> None:
    everywhere, points = np.ones(field.kinds.shape, bool), np.zeros((1, 1, 2))
    things = Things(everywhere, everywhere, everywhere, everywhere, 0.5, points[0], points, points)
    like_pairs(points[0], points[0])
    turned_back(everywhere, 1 + 0j, 0j, everywhere)
    Island(np.zeros(SIDES), np.zeros(SIDES)).draw(everywhere, 0)
    yard = replace(field, things=things, structure=field)
    Sightings([(Pose(), beams)]).odds(yard, [fit(yard, beams, Pose())])
