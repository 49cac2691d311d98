"""What a scan says for its true pose, on maps that differ from the world."""

import numpy as np
import pytest

from tests.core.localization.walks import Walker
from tests.worlds import building, in_plain_room, painted
from wayfix.sim import aged
from wayfix_core.grid import OCCUPIED, UNKNOWN
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.evidence import FRESH, SURE, log_sum, on_map
from wayfix_core.matching.fit import fit

rooms = pytest.mark.parametrize("pose", [in_plain_room(index) for index in range(3)])


def fitted(grid, pose, scanned_at=None):
    beams = Walker(building().grid, scanned_at or pose).observe().beams
    return fit(prepare(grid), beams, pose, np.diag([0.03**2, 0.03**2, 0.01**2]))


@rooms
def test_the_true_place_is_likely_and_another_is_not(pose):
    assert fitted(building().grid, pose).evidence > SURE
    assert fitted(building().grid, in_plain_room(3), scanned_at=pose).evidence < -SURE


@rooms
@pytest.mark.parametrize("cover", [UNKNOWN, OCCUPIED])
def test_a_wall_that_is_blank_or_painted_over_is_no_mistake(pose, cover):
    whole = fitted(building().grid, pose)
    covered = fitted(painted(building().grid, cover, pose.x + 1, -1, 30, 30), pose)
    assert covered.unknown > 0.1
    assert 0 < covered.evidence < whole.evidence + 1


@rooms
def test_a_painted_line_costs_nothing(pose):
    lined = painted(building().grid, OCCUPIED, pose.x + 0.5, pose.y - 1, pose.x + 0.6, pose.y + 1)
    assert fitted(lined, pose).evidence == pytest.approx(fitted(building().grid, pose).evidence, abs=1)


@rooms
def test_changes_count_for_less_on_a_map_that_usually_fits_poorly(pose):
    fits = [fitted(aged(building().grid, 0.4), pose), fitted(building().grid, pose)]
    changed, whole = on_map(fits, 0.6) - on_map(fits, FRESH)
    assert changed > whole >= 0


def test_log_sum_adds_weights_of_any_size():
    for weights in np.random.default_rng(0).normal(0, 500, (50, 4)):
        assert log_sum(weights.tolist()) == pytest.approx(np.logaddexp.reduce(weights))
    assert log_sum([]) == log_sum([-np.inf]) == -np.inf
