"""A logistic beam model: the log odds that a fit is the true pose, against the robot being somewhere else.

It weighs what each ray did. One that ends in unknown space, or inside a black region, says nothing either way.
One that crosses a line and ends on a wall is a hit, as the line may be ink.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import FAR, OPEN, UNSEEN, WALL, Bytes, DistanceField
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.missing import Sweep, missing_walls
from wayfix_core.matching.verify import CROWD_RANGE, CURVES, ends_in


class Cues(NamedTuple):
    """The first four are shares of the returns that the map knows of. The next three are logs of lengths of wall."""

    near_misses: float
    conflicts: float  # through a wall, and on none
    far_strays: float  # in the open, and too far off for a crowd
    new_walls: float  # in the open, and in a straight row as people are not
    walls: float  # all hits
    crossing: float  # the hits across the scan's main direction, of which a corridor has few
    detail: float  # the same, on corners, door frames and furniture alone
    missing: float  # the share of the beams that a mapped wall should have returned. Glass and black cost this much


class Model(NamedTuple):
    """A mixture: at any place the map may be true, or out of date. Then changes count for far less."""

    weights: Cues
    bias: float
    leniency: float  # what a change costs where the map is out of date, against where it is true
    outdated: float  # the log odds that it is, on a fresh map
    ageing: float  # and the power of the usual misfit of true poses by which those odds rise


# From `make weights`, but for `ageing`, which is set a little below the fit's 4.1.
MODEL = Model(
    Cues(-46.2, -222.5, -55.0, -25.6, 3.12, 0.75, 2.77, -33.0), bias=-9.47, leniency=0.13, outdated=-2.83, ageing=3.2
)

FRESH = 0.85  # the usual score of a true pose on a fresh map
PERFECT = 1.03  # above any score, as even a map that has always fitted can change
ON_THE_MAP = 1.0  # robots are on their maps more often than the scans that the weights were fitted on
SURE = 2.3  # the log odds, against all other places together, of a fix
BACKED = -10.0  # the evidence below which a fit says less about the pose than the trail does
POOR = BACKED / 2  # and below which it may be on the wrong stretch of wall
MOSTLY_UNKNOWN = 0.45  # of a scan, beyond which it is off the map
FORESEEN = 2.0  # by which a pose that was predicted is likelier than one that a search picked from the whole map
INDEPENDENCE = 0.6  # the next stretch of a look-alike is mostly alike too
FLAWLESS = 0.97  # the share of the returns that are explained but for near misses
GLAZED = 0.15  # the most of `missing` that counts, or a room of glass would lose its pose
STRETCH = 0.2  # m of wall that count once, however many returns lie on them
STRAIGHT, LONGEST_CHORD = 0.05, 2.0  # m by which the middle of five returns may lie off their chord, and its length
COLUMNS = len(Cues._fields)
NEAR_MISSES, CONFLICTS, NEW_WALLS, MISSING = map(
    Cues._fields.index, ("near_misses", "conflicts", "new_walls", "missing")
)
UNMAPPED, EXPLAINED = COLUMNS, COLUMNS + 1  # shares of the returns, which follow the cues in a row

Layers = tuple[Bytes, Bytes, float, bool, bool]  # a field, as kernels take it


def layers_of(field: DistanceField) -> Layers:
    return field.kinds, field.distance, field.resolution, field.has_unknown, field.sharpness < 1


@kernel
def read_cues(layers: Layers, sweep: Sweep, points: Floats, poses: Floats, rays: tuple[Bytes, Bytes]) -> Floats:
    """A row for each pose of the field's frame: its cues, then the shares that are unknown and that are explained."""
    kinds, distance, resolution, has_unknown, is_blurred = layers
    ground = ends_in(kinds, resolution, points, poses)
    if not has_unknown:  # a map that lost its unknown cells on the way to `/map` holds only near its walls
        room = ends_in(distance, resolution, points, poses)
        for ray in np.ndindex(ground.shape):
            if ground[ray] == OPEN and room[ray] == FAR:
                ground[ray] = UNSEEN
    cues = _cues(points, rays[0], rays[1], ground, missing_walls(distance, resolution, sweep, poses))
    if is_blurred:
        cues[:, NEAR_MISSES] = 0  # along blurred walls, they follow the lumps of the drawing and not the place
    return cues


@kernel
def split(model: Model, cues: Floats) -> tuple[float, float]:
    """For one row of cues, the log odds without the changes, and the changes'."""
    rest, changes = model.bias, 0.0
    for column, weight in enumerate(model.weights):
        if CONFLICTS <= column <= NEW_WALLS:
            changes += weight * cues[column]
        else:
            rest += weight * cues[column]
    return rest, changes


@kernel
def discount(model: Model, changes: float, map_fit: float) -> float:
    """What changes cost on a map where true poses usually score `map_fit`."""
    outdated = model.outdated + model.ageing * math.log((PERFECT - map_fit) / (PERFECT - FRESH))
    return float(np.logaddexp(changes, model.leniency * changes + outdated))


@kernel
def evidence(cues: Floats) -> tuple[float, float]:
    """For one row of cues, the evidence on a fresh map, and what the changes would cost on one that is surely true."""
    rest, changes = split(MODEL, cues)
    return rest + discount(MODEL, changes, FRESH) + ON_THE_MAP, changes


@kernel
def perfect_evidence(points: Floats) -> float:
    """That of a place where every return lies on a wall."""
    zeros = np.zeros((1, len(points)), np.uint8)
    return evidence(_cues(points, zeros, zeros, zeros, np.zeros(1))[0])[0]


def on_map(fits: Sequence[Candidate], map_fit: float) -> Floats:
    """The evidence of each fit on a map where true poses usually score `map_fit`."""
    return np.array(_on_map(fits, map_fit), np.float64)


def weigh(rivals: Sequence[Candidate], map_fit: float = FRESH) -> Floats:
    """As `on_map`, for the fits of one scan.

    A flawless fit is as good as the best, or paint or a map that is a little out of true could favour the wrong twin.
    """
    odds = _on_map(rivals, map_fit)
    best = max(odds, default=-math.inf)
    return np.array([best if fit.is_flawless else own for fit, own in zip(rivals, odds, strict=True)], np.float64)


def _on_map(fits: Sequence[Candidate], map_fit: float) -> list[float]:
    if map_fit == FRESH:
        return [fit.evidence for fit in fits]
    return [fit.evidence + _forgiven(float(fit.changes), float(map_fit)) for fit in fits]


@kernel
def _forgiven(changes: float, map_fit: float) -> float:
    return discount(MODEL, changes, map_fit) - discount(MODEL, changes, FRESH)


def rate(evidence: float) -> float:
    """What a pose that is followed earns for a whole scan's worth of new wall."""
    return INDEPENDENCE * (max(evidence, BACKED) + FORESEEN)


def log_sum(weights: Sequence[float]) -> float:
    """The log of the sum of log weights."""
    top = max(weights, default=-math.inf)
    return top + math.log(sum([math.exp(weight - top) for weight in weights])) if top > -math.inf else top


@kernel
def _outline(points: Floats) -> tuple[Floats, float]:
    """For each return, the wall's direction there and whether it is straight. Also the stretches of wall in all."""
    outline, stretches, last = np.empty((len(points), 3)), 0.0, len(points) - 1
    for k in range(len(points)):
        before, after = points[max(k - 2, 0)], points[min(k + 2, last)]
        x, y = after[0] - before[0], after[1] - before[1]
        chord = math.sqrt(x * x + y * y) + 1e-9
        bulge = abs((points[k, 0] - before[0]) * y - (points[k, 1] - before[1]) * x) / chord
        outline[k, 0], outline[k, 1], outline[k, 2] = x / chord, y / chord, bulge < STRAIGHT and chord < LONGEST_CHORD
        stretches += min(chord / 4 / STRETCH, 1.0)
    return outline, stretches


@kernel
def _across(xx: float, xy: float, yy: float) -> float:
    """The smaller eigenvalue of a scatter of directions."""
    return max((xx + yy) / 2 - math.sqrt((xx - yy) ** 2 / 4 + xy * xy), 0.0)


@kernel
def _cues(points: Floats, missed_by: Bytes, pierced: Bytes, ground: Bytes, missing: Floats) -> Floats:
    rows, count = np.empty((len(missed_by), COLUMNS + 2)), max(len(points), 1)
    outline, stretches = _outline(points)
    for n in range(len(missed_by)):
        hits = near_misses = conflicts = far_strays = new_walls = unknown = inked = 0.0
        xx = xy = yy = straight_xx = straight_xy = straight_yy = 0.0
        for k in range(len(points)):
            hit, by_a_wall = CURVES[missed_by[n, k], 0], CURVES[missed_by[n, k], 3]
            x, y, is_straight, off = outline[k, 0], outline[k, 1], outline[k, 2], 1 - max(by_a_wall, hit)
            hits, near_misses = hits + hit, near_misses + 1 - off - hit
            xx, xy, yy = xx + hit * x * x, xy + hit * x * y, yy + hit * y * y
            hit *= is_straight
            straight_xx, straight_xy, straight_yy = (
                straight_xx + hit * x * x,
                straight_xy + hit * x * y,
                straight_yy + hit * y * y,
            )
            if ground[n, k] == WALL:
                inked += off
            elif pierced[n, k]:
                conflicts += off
            elif ground[n, k] == UNSEEN:
                unknown += off
            else:
                far_strays += off * (points[k, 0] ** 2 + points[k, 1] ** 2 >= CROWD_RANGE**2)
                new_walls += off * is_straight
        known, each = max(count - unknown - inked, 0.05 * count), stretches / count
        crossing = _across(xx, xy, yy)
        detail = max(crossing - _across(straight_xx, straight_xy, straight_yy), 0.0)
        for column, share in enumerate((near_misses, conflicts, far_strays, new_walls)):
            rows[n, column] = share / known
        for column, amount in enumerate((hits, crossing, detail)):
            rows[n, 4 + column] = math.log1p(each * amount)
        rows[n, MISSING], rows[n, UNMAPPED] = min(missing[n], GLAZED), (unknown + inked) / count
        rows[n, EXPLAINED] = (hits + near_misses + inked - conflicts) / count - rows[n, MISSING]
    return rows
