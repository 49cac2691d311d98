"""The estimator alone, fed by the front end, by votes and by whole-map searches."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.core.localization.walks import Walker
from tests.scenario import NOT_WRONG
from tests.worlds import building, in_plain_room, in_twin
from wayfix import Locator
from wayfix.sim import aged, generate_building
from wayfix_core.localization import votes
from wayfix_core.localization.accounts import Accounts
from wayfix_core.localization.elsewhere import Elsewhere
from wayfix_core.localization.estimator import HISTORY, Estimator
from wayfix_core.localization.filter import KEPT
from wayfix_core.localization.trail import KEYFRAMES, Trail
from wayfix_core.localization.votes import Source, Vote
from wayfix_core.matching.belief import SLACK, Belief
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.evidence import FRESH, SURE, rate
from wayfix_core.matching.verdict import Unlisted
from wayfix_core.pose import Pose


class Run(Walker):
    def __init__(self, start, seed=0, **maps):
        super().__init__(building().grid, start, seed)
        maps = maps or {"only": building().grid}
        self._locators, self._trail = {name: Locator(grid) for name, grid in maps.items()}, Trail()
        self.estimator = Estimator(
            {name: prepare(grid) for name, grid in maps.items()}, self._trail.add(self.observe())
        )

    @property
    def estimate(self):
        return self.estimator.estimate

    def search(self, step=None):
        step = step or self.estimate.step
        self.estimator.add({name: at.locate(step.observation.scan) for name, at in self._locators.items()}, step)
        return self

    def advance(self, search=True):
        self.estimator.update(self._trail.add(self.observe()))
        return self.search() if search and self.estimate.step.is_keyframe else self

    def weigh_again(self):
        """After a test has edited the filter, which nothing tells the estimator of."""
        self.estimator.update(replace(self._trail.add(self.observe()), is_skimmed=False))
        return self

    def vote(self, source, pose):
        self.estimator.add(Vote(source, "only", Belief(pose, SLACK.covariance(), self.estimate.step.pose)))
        return self

    @property
    def is_sure(self):
        return self.estimate.worst_lead >= SURE and self.estimate.leader.is_pinned

    @property
    def is_right(self):
        return self.estimate.leader.belief.pose.near(self.robot.pose, NOT_WRONG)


def weights_of(estimate):
    return [estimate.filter.elsewhere.weight, *(each.weight for each in estimate.filter.hypotheses)]


def test_all_the_weight_is_elsewhere_until_a_search_finds_a_clear_place():
    run = Run(in_plain_room(0))
    assert run.estimate.leader is None and run.estimate.lead == -math.inf
    assert run.search().is_sure and run.is_right


def test_the_same_view_counts_once():
    run = Run(in_plain_room(0)).search()
    first = run.estimate.worst_lead
    for _ in range(60):
        run.advance().search()
    assert run.estimate.worst_lead < first + SURE


@pytest.mark.parametrize("index", [0, 1])
def test_twins_share_the_weight_until_evidence_from_outside_parts_them(index):
    run = Run(in_twin(index)).search()
    assert abs(run.estimate.lead) < 0.5
    assert run.vote(votes.REMEMBERED_POSE, in_twin(index)).is_sure and run.is_right


@pytest.mark.parametrize("source", [votes.VERIFIED_IMAGE, votes.PLAUSIBLE_IMAGE, votes.REMEMBERED_POSE, votes.CLICK])
def test_no_number_of_votes_takes_a_place_past_its_sources_cap(source):
    run = Run(in_twin(0)).search()
    for _ in range(50):
        run.vote(source, in_twin(0))
    assert run.estimate.lead == pytest.approx(source.cap, abs=0.01)


def test_nor_does_any_number_of_hints_of_the_floor():
    run = Run(in_plain_room(0), a=building().grid, b=building().grid).search()
    for floor in ["a", None] * 10:
        run.estimator.add(Vote(votes.FLOOR_HINT, floor))
    assert run.estimate.leader.map == "a" and run.estimate.lead == pytest.approx(votes.FLOOR_HINT.cap, abs=0.05)


def test_a_hypothesis_names_its_map():
    run = Run(in_plain_room(0), other=generate_building(7, size=24).grid, own=building().grid).search()
    assert run.is_sure and run.estimate.leader.map == "own"


def test_a_carry_sends_the_weight_elsewhere_before_any_search():
    run = Run(in_plain_room(0)).search()
    run.robot.kidnap(in_plain_room(2, yaw=-0.7))
    assert run.advance(search=False).estimate.lead < 0
    assert run.search().is_sure and run.is_right


def test_it_learns_how_well_the_map_usually_fits():
    fits = []
    for grid in (building().grid, aged(building().grid, seed=1)):
        run = Run(building().start, only=grid).search()
        run.robot.wander()
        for _ in range(300):
            run.advance()
        fits.append(run.estimate.filter.map_fit)
    assert fits[1] < FRESH < fits[0]


@pytest.mark.parametrize("seed", range(4))
def test_through_any_walk_the_hypotheses_are_ranked_and_distinct_and_sum_to_one_and_a_sure_one_is_right(seed):
    random = np.random.default_rng(seed)
    run = Run(building().start, seed, only=aged(building().grid, 0.15, seed)).search()
    run.robot.wander()
    sure = 0
    for number in range(1, 240):
        if number % 60 == 0:
            run.robot.kidnap(in_plain_room(int(random.integers(4)), random.uniform(-3, 3)))
            run.robot.wander()
        held = run.advance(search=random.random() < 0.7).estimate.filter.hypotheses
        weights = [each.weight for each in held]
        assert len(held) <= KEPT and weights == sorted(weights, reverse=True) and np.isfinite(weights).all()
        assert np.exp(weights_of(run.estimate)).sum() == pytest.approx(1)
        assert not any(one.is_at(other) for n, one in enumerate(held) for other in held[:n])
        assert not run.is_sure or run.is_right
        sure += run.is_sure
    assert sure > 30


@pytest.mark.parametrize("seed", range(6))
def test_the_same_answers_give_the_same_estimate_however_late_they_come(seed):
    def ending(lateness):
        random = np.random.default_rng(seed)
        run = Run(in_twin(seed % 2), seed, only=aged(building().grid, 0.15, seed))
        run.robot.wander()
        for happening in random.integers(3, size=5):
            asked = run.estimate.step
            for scan in range(8):
                if scan == lateness:
                    run.search(asked)
                run.advance(search=False)
                if scan == 2 and happening == 1:
                    run.robot.kidnap(in_plain_room(int(random.integers(6)), random.uniform(-3, 3)))
                if scan == 2 and happening == 2:
                    run.vote(votes.VERIFIED_IMAGE, run.robot.pose)
        return weights_of(run.estimate), run.estimate.worst_lead, run.estimate.led_since, run.estimate.filter.map_fit

    assert ending(0) == ending(1) == ending(7)


def test_an_answer_that_is_older_than_the_history_changes_nothing():
    run = Run(in_plain_room(0))
    asked = run.estimate.step
    for _ in range(HISTORY):
        run.advance(search=False)
    assert run.search(asked).estimate.leader is None and run.search().is_sure


@pytest.mark.parametrize("was_sure", [False, True])
def test_a_place_that_overtakes_a_sure_one_on_a_whole_trail_needs_twice_the_lead(was_sure):
    run = Run(in_twin(0)).search().vote(Source(1.5 * SURE if was_sure else 0.0), in_twin(0)).advance(search=False)
    known = run.estimate.filter
    first, second = sorted(known.hypotheses[:2], key=lambda each: each.belief.pose.distance(in_twin(0)))
    overtaken = known.holding([second.shifted(first.weight - second.weight + 1.5 * SURE), first])
    run.estimator.history[-1] = replace(run.estimate, filter=overtaken)
    assert run.weigh_again().is_sure != was_sure


def test_a_rival_pays_for_fitting_where_neither_account_has_it():
    run = Run(in_twin(0)).search().advance(search=False)
    known, before = run.estimate.filter, run.estimate.lead
    first, second, *_ = known.hypotheses
    slid = replace(second, accounts=Accounts.around(second.belief.pose @ Pose(0.3, 0.3), 0.02))
    run.estimator.history[-1] = replace(run.estimate, filter=known.holding([first, slid]))
    assert run.weigh_again().estimate.lead == pytest.approx(before + SURE, abs=0.2)


@pytest.mark.parametrize(("is_open", "unlisted", "scans_owed"), [(True, 5.0, 4), (True, -9.0, 0), (False, 5.0, 0)])
def test_until_a_place_is_sure_those_that_no_search_listed_go_on_earning(is_open, unlisted, scans_owed):
    step = Run(in_twin(0)).estimate.step
    elsewhere = Elsewhere().leaked(step, 0.0)
    for _ in range(KEYFRAMES + 3):
        elsewhere = elsewhere.leaked(step, -math.inf).searched(Unlisted(unlisted, 1.0)).at_keyframe(is_open)
    assert elsewhere.weight == pytest.approx(scans_owed * rate(5.0))


def test_the_map_s_fit_is_not_known_until_a_place_is_sure():
    twin = Run(in_twin(0)).search()
    assert twin.estimate.shown_fit is None and Run(in_plain_room(0)).search().estimate.shown_fit == FRESH


def test_a_place_that_is_only_just_sure_teaches_nothing_of_the_map():
    run = Run(in_twin(0)).search()
    run.vote(Source(1.2 * SURE), run.robot.pose).robot.drive(turn_rate=1.0)
    for _ in range(40):
        run.advance()
    assert run.is_sure and run.estimate.filter.map_fit == FRESH
