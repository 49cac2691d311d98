"""The places where the robot may be, carried by odometry until the scans leave one.

Every place must explain the same scans: the latest, and one from each spot that the robot has come through.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.verdict import DISTINCT, PLAUSIBLE, margin
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance
from wayfix_manager.context import View
from wayfix_manager.evidence import DECISIVE, Mark, leads
from wayfix_manager.health import is_believable, is_contradicted
from wayfix_manager.pool import RIVALS_KEPT

SPOT = Tolerance(0.7, math.radians(40))  # scans from within this are one piece of evidence
SPOTS_KEPT = 8
MAX_RIVALS = 2 * RIVALS_KEPT
HEAD_START = 0.15  # of the score, for a pose that was being tracked; moved furniture can cost a true one as much
UNLISTED_GAP = 0.17  # of the score; a search with room left on its list has found all within this of its best
UPSET = 0.2  # of the score; when every rival falls by this at once, the robot may have been moved
IN_A_ROW = 3  # scans that rule a place out by contradicting it, or that decide at a spot which at first did not
SAME_SCORE = 0.02
UNMARKED = Mark(0.0)


@dataclass(frozen=True)
class Spot:
    entered: Pose  # in the odometry frame
    observation: Observation
    margin: float
    unlisted: Mark  # the best that a place can have done which the search did not list

    @classmethod
    def tracked(cls, observation: Observation, fit: Candidate) -> "Spot":
        """A spot that was passed without a search."""
        return cls(observation.odom, observation, margin(observation.beams, fit.score), Mark.of(fit))

    def holds(self, odom: Pose) -> bool:
        return odom.near(self.entered, SPOT)


@dataclass(frozen=True, eq=False)
class Rival:
    belief: Belief
    marks: tuple[Mark, ...] = ()  # one for each spot that has been left
    mark: Mark = UNMARKED  # on the latest scan
    is_incumbent: bool = False
    contradictions: int = 0

    @property
    def score(self) -> float:
        return self.mark.score


class Rivals:
    def __init__(self, incumbent: Belief | None = None, trail: Iterable[Spot] = (), sure_at: float = -math.inf) -> None:
        """`incumbent` is the pose that was tracked until `sure_at`, and `trail` its spots, oldest first."""
        self._steady_at = sure_at  # when one of the standing rivals last did as well as before
        self._past = list(trail)
        self._is_unmoved = bool(self._past)  # since the incumbent was in good standing
        self._here: Spot | None = None
        marks = tuple(spot.unlisted for spot in self._past)
        self._rivals = [Rival(incumbent, marks, is_incumbent=True)] if incumbent else []
        self.open: list[Rival] = []
        """Those not ruled out, best first. Empty when the latest scan fits nowhere."""
        self.wins = 0
        """For how many scans in a row one place has beaten all others."""
        self.winner: Rival | None = None

    def is_new_spot(self, odom: Pose) -> bool:
        return self._here is None or not self._here.holds(odom)

    @property
    def standing(self) -> list[Rival]:
        """The open rivals, and the incumbent until the scans contradict it."""
        return self.open + [rival for rival in self._rivals if rival.is_incumbent]

    def leaves_only(self, pose: Pose) -> bool:
        return len(self.open) == 1 and self.open[0].belief.pose.near(pose, DISTINCT)

    def observe(self, view: View, location: Location, also: Sequence[Candidate] = ()) -> None:
        """Takes a search's answer, and the fits of any other places that are worth a look."""
        field, observation = view.field, view.observation
        is_new_spot, last_leader = self.is_new_spot(observation.odom), self.open[0] if self.open else None
        if is_new_spot and self._here:
            self._leave(self._here)
        self._carry(view)
        best = max([0.0, *(rival.score for rival in self._rivals), *(each.score for each in location.candidates)])
        if best < PLAUSIBLE:
            self._here, self.open, self.wins, self.winner = None, [], 0, None
            return
        entered = self._here.entered if self._here else observation.odom
        self._here = Spot(entered, observation, margin(observation.beams, best), _best_unlisted(location, best))
        for candidate in (*location.candidates, *also):
            self._admit(field, observation, candidate)

        is_sole = self._rank(self._here)
        leader = self.open[0]
        is_backed = location.verdict == "fix" or bool(self._past) or leader.is_incumbent
        forgiven = HEAD_START if leader.is_incumbent else self._here.margin
        fits_now = leader.score >= PLAUSIBLE and (leader.mark.is_flawless or best - leader.score <= forgiven)
        is_same = last_leader is not None and last_leader.belief.at(observation.odom).near(leader.belief.pose, DISTINCT)
        if is_sole and is_backed and fits_now:
            self.wins = self.wins + 1 if is_same else 1
        else:
            self.wins = 0
        self.winner = leader if self.wins >= (1 if is_new_spot or leader.is_incumbent else IN_A_ROW) else None

    def _leave(self, spot: Spot) -> None:
        self._past, self._here = [*self._past, spot][-SPOTS_KEPT:], None
        self._rivals = [replace(rival, marks=(*rival.marks, rival.mark)[-SPOTS_KEPT:]) for rival in self._rivals]

    def _carry(self, view: View) -> None:
        """Once the robot may have been moved, old scans prove nothing, and a place that is contradicted is gone."""
        field, observation, may_be_moved = view.field, view.observation, view.broken_at > self._steady_at
        carried: list[Rival] = []
        matches = [(rival, rival.belief.match(field, observation)) for rival in self._rivals]
        for rival, match in matches:
            belief = Belief.of(match, observation) if is_believable(match) else rival.belief.carried(observation.odom)
            counts = is_contradicted(match) and (may_be_moved or rival.contradictions > 0)
            contradictions = rival.contradictions + 1 if counts else 0
            if contradictions < IN_A_ROW and not any(belief.pose.near(each.belief.pose, DISTINCT) for each in carried):
                carried.append(replace(rival, belief=belief, mark=Mark.of(match), contradictions=contradictions))
        favourites = [rival.belief for rival in self.standing]
        steady = (rival for rival, match in matches if is_believable(match) and match.score > rival.score - UPSET)
        if any(rival.belief in favourites for rival in steady):
            self._steady_at = observation.arrived
        elif may_be_moved:
            self._is_unmoved, self._past, carried = False, [], [replace(rival, marks=()) for rival in carried]
        self._rivals = carried

    def _admit(self, field: DistanceField, observation: Observation, candidate: Candidate) -> None:
        belief, mark = Belief.of(candidate, observation), Mark.of(candidate)
        for index, known in enumerate(self._rivals):
            if known.belief.pose.near(belief.pose, DISTINCT):
                if mark.score > known.score + SAME_SCORE:
                    self._rivals[index] = replace(known, belief=belief, mark=mark, contradictions=0)
                return
        self._rivals.append(Rival(belief, self._look_back(field, belief), mark))

    def _look_back(self, field: DistanceField, belief: Belief) -> tuple[Mark, ...]:
        """How a new place fares on the earlier scans, followed backwards until one cannot be believed."""
        marks: list[Mark] = []
        for spot in reversed(self._past):
            if marks and not marks[-1].is_believable:
                marks.append(marks[-1])
                continue
            match = belief.match(field, spot.observation)
            belief = Belief.of(match, spot.observation)
            marks.append(Mark.of(match))
        return tuple(reversed(marks))

    def _rank(self, here: Spot) -> bool:
        """Orders the rivals and finds the open ones. Returns whether the first has beaten every other place."""
        rivals, spots = self._rivals, [*self._past, here]
        rows = [(*rival.marks, rival.mark) for rival in rivals] + [tuple(spot.unlisted for spot in spots)]
        evidence = leads(rows, [spot.margin for spot in spots])
        bonus = np.array([*(rival.is_incumbent for rival in rivals), False]) * max(HEAD_START / here.margin, DECISIVE)
        evidence += bonus[:, None] - bonus[None]
        worst = evidence[:-1, :-1].min(axis=1)
        order = sorted(range(len(rivals)), key=lambda index: (-worst[index], -rivals[index].score))
        first = order[0]
        self.open = [rivals[index] for index in order if evidence[first, index] < DECISIVE][:RIVALS_KEPT]
        self.open += [rival for rival in rivals if rival not in self.open and self._is_protected(rival)]
        kept = (rivals[index] for rank, index in enumerate(order) if rank < MAX_RIVALS or rivals[index].is_incumbent)
        self._rivals = sorted(kept, key=lambda rival: not rival.is_incumbent)
        return len(self.open) == 1 and bool(evidence[first, -1] >= DECISIVE)

    def _is_protected(self, rival: Rival) -> bool:
        """Where the map is out of date, another place can fit better for metres. That alone must not win."""
        is_believable_lately = any(mark.is_believable for mark in (*rival.marks[-1:], rival.mark))
        return rival.is_incumbent and self._is_unmoved and is_believable_lately


def _best_unlisted(location: Location, best: float) -> Mark:
    if len(location.candidates) >= RIVALS_KEPT:
        return Mark.of(location.candidates[-1])
    # Ambiguous with no rival to name: the search had to give up among too many.
    return Mark(best if location.verdict == "ambiguous" and len(location.candidates) == 1 else best - UNLISTED_GAP)
