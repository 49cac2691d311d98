"""Where the robot is, as far as anyone can tell: the filter, the searches that feed it, and what it all comes to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import BACKED, FRESH, SURE, weigh
from wayfix_core.matching.hypotheses import Filter, Hypothesis
from wayfix_core.matching.trail import Step, Trail
from wayfix_core.matching.verdict import DISTINCT
from wayfix_core.pose import Pose
from wayfix_core.spread import Spread, odometry_error
from wayfix_manager.health import CLEAR_ERROR
from wayfix_manager.passage import Passage
from wayfix_manager.pool import Pool
from wayfix_proto.service import Message

ROUTINE_PERIOD, UNSURE_PERIOD = 2.0, 0.75  # s between searches that nothing calls for
MOSTLY_UNKNOWN = 0.45  # of a scan
FLOOR_HINT = 2 * SURE  # in log odds against every other floor
NEEDS = "It needs motion, a camera or an operator"

Found = list[tuple[str, Candidate]]  # with their floors


@dataclass(frozen=True)
class Answer:
    step: Step
    locations: Mapping[str, Location]  # by floor


class Whereabouts:
    def __init__(self, fields: Mapping[str, DistanceField], step: Step, map_fit: float = FRESH) -> None:
        self.filter = Filter(fields, step, map_fit)
        self.answer: Answer | None = None
        """Of the latest search."""
        self.passage = Passage()
        self.look_alikes: list[tuple[str, Belief]] = []
        """The other places, with their floors, that its scan fitted about as well as the leader."""
        self._asked: Step | None = None
        self._asked_at = -math.inf
        self._is_out = self._is_wanted = False
        self._was_gathered = True

    def update(self, step: Step, is_miswired: bool) -> None:
        """A trail that was laid on faulty odometry may have lost any distance along a corridor."""
        leader, left_odds = self.filter.leader, 0.0 if is_miswired else -math.inf
        if len(self.filter.fields) > 1:
            is_on_map = leader is None or not self._why_unpinned(leader)
            left_odds = max(left_odds, self.passage.odds_of_change(step, is_on_map))
            hinted = self.passage.hinted(step.observation.arrived)
            self.filter.expect({name: -FLOOR_HINT for name in self.filter.fields if hinted and name != hinted})
        self.filter.update(step, left_odds)

    @property
    def fix(self) -> Hypothesis | None:
        """The pose that may be vouched for: it holds nearly all the weight, and the map pins it now."""
        leader = self.filter.leader
        is_sure = self.filter.lead() >= SURE and not self.passage.may_be_riding
        return leader if leader and is_sure and not self._why_unpinned(leader) else None

    @property
    def confidence(self) -> float:
        return 0.5 + 0.5 * math.tanh(self.filter.lead() / 2)

    @property
    def rivals(self) -> list[Hypothesis]:
        """The hypotheses that are still in the running, heaviest first."""
        weights = [self.filter.elsewhere.weight, *(each.weight for each in self.filter.hypotheses)]
        return [each for each in self.filter.hypotheses if each.weight > max(weights) - 2 * SURE]

    def doubt(self) -> str:
        """Why there is no fix."""
        leader, rivals = self.filter.leader, self.rivals
        if self.passage.may_be_riding:
            return "shut in, as in a lift: the floor is in doubt until the laser sees out"
        if leader is None or leader.weight < self.filter.elsewhere.weight:
            return "no match on this map: the robot is off the map, or the map does not fit here"
        if self.filter.lead(if_nothing_new=True) >= SURE:
            return self._why_unpinned(leader) or "the view has changed, and no search has confirmed the pose yet"
        if len(rivals) > 1 and not all(map(self._why_unpinned, rivals)):
            return f"ambiguous: {len(rivals)} places{_on_floors(rivals)} fit the scans alike. {NEEDS}"
        return self._why_unpinned(leader) or f"ambiguous: too little has been seen to rule other places out. {NEEDS}"

    def awaits_search(self, now: float) -> bool:
        """Whether a fix lacks nothing but the answer of a search that has just begun."""
        leader, is_fresh = self.filter.leader, self._is_out and now - self._asked_at < UNSURE_PERIOD / 2
        is_sure = self.filter.lead(if_nothing_new=True) >= SURE > self.filter.lead()
        return is_fresh and is_sure and leader is not None and not self._why_unpinned(leader)

    def want_search(self) -> None:
        self._is_wanted = True

    def search_if_due(self, pool: Pool, trail: Trail, now: float) -> list[Message]:
        step = self.filter.step
        if self._is_out or step.observation.is_bent or not pool.workers or not self._is_due(step, now):
            return []
        # While one scan is not enough, every second search is for all that the trail has seen.
        gathered = None if self._was_gathered or self.filter.lead(if_nothing_new=True) > 0 else trail.gathered()
        # A check that nothing calls for stays on the robot's own floor.
        floors = [fix.map] if (fix := self.fix) and not self._is_urgent() else []
        self._asked, self._asked_at, self._is_out, self._is_wanted = step, now, True, False
        self._was_gathered = gathered is not None
        return pool.search(step.beams, now, gathered, floors)

    def take(self, locations: Mapping[str, Location]) -> None:
        step, self._is_out = self._asked, False
        if step is None:
            return
        self.answer = Answer(step, locations)
        self.filter.add_search(step, locations)
        found = [(name, each) for name, location in locations.items() for each in location.candidates]
        alike = _alike(found, leader, step, self.filter.map_fit) if (leader := self.filter.leader) else []
        self.look_alikes = [(name, Belief(each.pose, each.covariance, step.pose)) for name, each in alike]

    def _why_unpinned(self, leader: Hypothesis) -> str | None:
        fit, step = leader.fit, self.filter.step
        if fit.unknown > MOSTLY_UNKNOWN:
            return f"off the map: {fit.unknown:.0%} of the scan ends where the map is blank or painted over"
        if not leader.is_pinned or leader.evidence < BACKED / 2:  # a fit that poor may be on the wrong stretch of wall
            figures = f"{fit.hits:.0%} of the returns on walls and {fit.conflicts:.0%} behind them"
            return f"the map does not fit here: the scan scores {fit.score:.2f}, with {figures}"
        # The robot drives on this pose until the next scan, which may be as far again and slip as much.
        spread = Spread.of(leader.belief.covariance).metres + odometry_error(Pose(step.travel)).metres
        if (spread := spread + step.slip.metres) > CLEAR_ERROR.metres:
            return f"ambiguous: the walls in sight leave the position open by {spread:.1f} m. {NEEDS}"
        return None

    def _is_due(self, step: Step, now: float) -> bool:
        if self._is_wanted or self._asked is None:
            return True
        if step is self._asked:
            return False
        if self.fix is None and (step.is_keyframe or now - self._asked_at >= UNSURE_PERIOD):
            return True
        return self._is_urgent() or now - self._asked_at >= ROUTINE_PERIOD

    def _is_urgent(self) -> bool:
        """Whether the unsearched places will soon weigh enough to withdraw `ready`."""
        lead, at_best = self.filter.lead(), self.filter.lead(if_nothing_new=True)
        return at_best >= SURE and lead < min(2 * SURE, at_best - 1)


def _alike(found: Found, leader: Hypothesis, step: Step, map_fit: float) -> Found:
    own, *odds = weigh([leader.fit, *(each for _, each in found)], map_fit).tolist()
    there = leader.belief.at(step.pose)
    good = (pair for pair, evidence in zip(found, odds, strict=True) if evidence > max(own - SURE, 0))
    return [(name, each) for name, each in good if name != leader.map or not each.pose.near(there, DISTINCT)]


def _on_floors(rivals: list[Hypothesis]) -> str:
    floors = sorted({each.map for each in rivals})
    return f" on floors {', '.join(floors)}" if len(floors) > 1 else ""
