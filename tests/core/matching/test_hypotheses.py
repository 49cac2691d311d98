"""The filter alone, fed by a trail and by whole-map searches."""

import math

import numpy as np
import pytest

from tests.core.matching.walks import Walker
from tests.scenario import NOT_WRONG
from tests.worlds import building, in_plain_room, in_twin
from wayfix import Locator
from wayfix.sim import aged, generate_building
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.evidence import FRESH, SURE
from wayfix_core.matching.hypotheses import KEPT, Filter
from wayfix_core.matching.trail import Trail


class Run(Walker):
    def __init__(self, start, seed=0, **maps):
        super().__init__(building().grid, start, seed)
        maps = maps or {"only": building().grid}
        self._locators, self._trail = {name: Locator(grid) for name, grid in maps.items()}, Trail()
        self.filter = Filter({name: prepare(grid) for name, grid in maps.items()}, self._trail.add(self.observe()))

    def search(self):
        step = self.filter.step
        self.filter.add_search(step, {name: at.locate(step.observation.scan) for name, at in self._locators.items()})
        return self

    def advance(self, search=True):
        self.filter.update(self._trail.add(self.observe()))
        return self.search() if search and self.filter.step.is_keyframe else self

    @property
    def is_sure(self):
        return self.filter.lead() >= SURE and self.filter.leader.is_pinned

    @property
    def is_right(self):
        return self.filter.leader.belief.pose.near(self.robot.pose, NOT_WRONG)


def test_all_the_weight_is_elsewhere_until_a_search_finds_a_clear_place():
    run = Run(in_plain_room(0))
    assert run.filter.leader is None and run.filter.lead() == -math.inf
    assert run.search().is_sure and run.is_right


def test_the_same_view_counts_once():
    run = Run(in_plain_room(0)).search()
    first = run.filter.lead()
    for _ in range(60):
        run.advance().search()
    assert run.filter.lead() < first + SURE


def test_twins_share_the_weight_until_evidence_from_outside_parts_them():
    run = Run(in_twin(0)).search()
    assert abs(run.filter.lead()) < 0.5
    second = run.filter.hypotheses[1]
    run.filter.favour("only", second.fit, 2 * SURE)
    assert run.is_sure and run.filter.leader.is_at(second)


def test_a_hypothesis_names_its_map():
    run = Run(in_plain_room(0), other=generate_building(7, size=24).grid, own=building().grid).search()
    assert run.is_sure and run.filter.leader.map == "own"


def test_a_carry_sends_the_weight_elsewhere_before_any_search():
    run = Run(in_plain_room(0)).search()
    run.robot.kidnap(in_plain_room(2, yaw=-0.7))
    assert run.advance(search=False).filter.lead() < 0
    assert run.search().is_sure and run.is_right


def test_it_learns_how_well_the_map_usually_fits():
    fits = []
    for grid in (building().grid, aged(building().grid, seed=1)):
        run = Run(building().start, only=grid).search()
        run.robot.wander()
        for _ in range(300):
            run.advance()
        fits.append(run.filter.map_fit)
    assert fits[1] < FRESH < fits[0]


@pytest.mark.parametrize("seed", range(4))
def test_through_any_walk_the_hypotheses_are_ranked_and_distinct_and_a_sure_one_is_right(seed):
    random = np.random.default_rng(seed)
    run = Run(building().start, seed, only=aged(building().grid, 0.15, seed)).search()
    run.robot.wander()
    sure = 0
    for number in range(1, 240):
        if number % 60 == 0:
            run.robot.kidnap(in_plain_room(int(random.integers(4)), random.uniform(-3, 3)))
            run.robot.wander()
        held = run.advance(search=random.random() < 0.7).filter.hypotheses
        weights = [each.weight for each in held]
        assert len(held) <= KEPT and weights == sorted(weights, reverse=True) and np.isfinite(weights).all()
        assert not any(one.is_at(other) for n, one in enumerate(held) for other in held[:n])
        assert not run.is_sure or run.is_right
        sure += run.is_sure
    assert sure > 30


@pytest.mark.parametrize("was_sure", [False, True])
def test_a_place_that_overtakes_a_sure_one_on_a_whole_trail_needs_twice_the_lead(was_sure):
    run = Run(in_twin(0)).search()
    first, second = run.filter.hypotheses[:2]
    run.filter.favour("only", first.fit, 1.5 * SURE if was_sure else 0.0)
    run.advance(search=False)
    first, second = (next(each for each in run.filter.hypotheses if each.is_at(twin)) for twin in (first, second))
    run.filter.hypotheses = [second.shifted(first.weight - second.weight + 1.5 * SURE), first]
    assert run.is_sure != was_sure
