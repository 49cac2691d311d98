"""The places where the robot may be, carried by odometry until the scans leave one.

Each collects a loss: by how much it trails each scan's best score, in units of the margin that a fix needs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wayfix_core.belief import Belief
from wayfix_core.candidate import Candidate, Location
from wayfix_core.field import Field
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Beams
from wayfix_core.sighting import Sighting
from wayfix_core.verdict import DISTINCT, PLAUSIBLE, margin
from wayfix_manager.health import is_believable, is_contradicted
from wayfix_manager.pool import RIVALS_KEPT

SPOT = Tolerance(0.4, math.radians(25))  # scans from within this are one piece of evidence, and are averaged
AVERAGING = 0.3  # the newest scan's weight in that average
NOISE = 0.5  # margins; a smaller gap counts for nothing, or a twin's slight edge would add up to a decision
LEAD = 1.0 - NOISE  # over every rival, which decides; so one scan decides just when it is a fix
HEAD_START = 2.0  # margins, of a pose that was being tracked
LEAST_HEAD_START = 0.15  # of the score, which moved furniture can cost a true pose
MAX_TRAIL = 5.0  # behind the leader; it is bounded, so that a kidnapping in mid-question can overturn it
MAX_CONTRADICTIONS = 3  # scans in a row
SAME_SCORE = 0.02
UNLISTED_GAP = 0.25  # of the score; a search with room left on its list has found all within this of its best


def head_start(beams: Beams, best: float) -> float:
    """By how much another place must outscore a tracked pose to put it in doubt."""
    return max(HEAD_START * margin(beams, best), LEAST_HEAD_START)


@dataclass(frozen=True)
class Loss:
    earlier: float = 0.0  # the sum over the spots that the robot has left
    here: float | None = None

    @property
    def total(self) -> float:
        return self.earlier + (self.here or 0.0)

    def after(self, loss: float) -> "Loss":
        return Loss(self.earlier, loss if self.here is None else self.here + AVERAGING * (loss - self.here))

    def or_better(self, other: "Loss") -> "Loss":
        here = None if self.here is None or other.here is None else min(self.here, other.here)
        return Loss(min(self.earlier, other.earlier), here)


NO_LOSS = Loss()


@dataclass(frozen=True)
class Rival:
    belief: Belief
    score: float = 0.0
    loss: Loss = NO_LOSS
    contradictions: int = 0


class Rivals:
    def __init__(self, incumbent: Belief | None = None) -> None:
        self._rivals = [Rival(incumbent)] if incumbent else []
        self._unlisted = NO_LOSS  # of every place that no search has listed; one that turns up later starts from here
        self._spot: Pose | None = None
        self.winner: Rival | None = None
        self.open: list[Rival] = []
        """Those not ruled out, best first. Empty when the latest scan fits nowhere."""

    def is_new_spot(self, odom: Pose) -> bool:
        return self._spot is None or not odom.near(self._spot, SPOT)

    def observe(self, field: Field, sighting: Sighting, location: Location, also: Sequence[Candidate] = ()) -> None:
        """Takes a search's answer, and the fits of any other places that are worth a look."""
        self._carry(field, sighting)
        best = max([0.0, *(rival.score for rival in self._rivals), *(each.score for each in location.candidates)])
        if best < PLAUSIBLE:
            self.winner, self.open = None, []
            return
        unit = margin(sighting.beams, best)
        forgiven = head_start(sighting.beams, best) / unit
        if self._spot is None:
            self._spot, self._unlisted = sighting.odom, Loss(forgiven if self._rivals else 0.0)
        elif self.is_new_spot(sighting.odom):
            self._move_on(sighting.odom)
        for candidate in (*location.candidates, *also):
            self._admit(Rival(Belief.of(candidate, sighting), candidate.score, self._unlisted))

        def loss_at(score: float) -> float:
            return max((best - score) / unit - NOISE, 0.0)

        is_full = len(location.candidates) >= RIVALS_KEPT
        best_unlisted = location.candidates[-1].score if is_full else best - UNLISTED_GAP
        self._unlisted = self._unlisted.after(loss_at(best_unlisted))
        self._rank([replace(rival, loss=rival.loss.after(loss_at(rival.score))) for rival in self._rivals])

        leader = self.open[0]
        is_alone = len(self.open) == 1 and self._unlisted.total - leader.loss.total >= LEAD
        is_backed = location.verdict == "fix" or self._unlisted.earlier > leader.loss.earlier
        fits_now = leader.score >= PLAUSIBLE and loss_at(leader.score) <= forgiven - LEAD
        self.winner = leader if is_alone and is_backed and fits_now else None

    def _carry(self, field: Field, sighting: Sighting) -> None:
        """People can only hide a place. One that scans keep contradicting is gone, whatever its record."""
        carried = []
        for rival in self._rivals:
            match = rival.belief.match(field, sighting)
            belief = Belief.of(match, sighting) if is_believable(match) else rival.belief.carried(sighting.odom)
            contradictions = rival.contradictions + 1 if is_contradicted(match) else 0
            if contradictions < MAX_CONTRADICTIONS:
                carried.append(Rival(belief, match.score, rival.loss, contradictions))
        self._rivals = []
        for rival in carried:
            self._admit(rival)

    def _move_on(self, odom: Pose) -> None:
        """Closes the books on the last spot."""
        least = min(loss.total for loss in (self._unlisted, *(rival.loss for rival in self._rivals)))
        self._spot, self._unlisted = odom, Loss(min(self._unlisted.total - least, MAX_TRAIL))
        rivals = (replace(rival, loss=Loss(rival.loss.total - least)) for rival in self._rivals)
        self._rivals = [rival for rival in rivals if rival.loss.total < MAX_TRAIL]

    def _admit(self, newcomer: Rival) -> None:
        """Two fits of one place become one, with the better record. The known pose stays unless clearly beaten."""
        for index, known in enumerate(self._rivals):
            if known.belief.pose.near(newcomer.belief.pose, DISTINCT):
                better = newcomer if newcomer.score > known.score + SAME_SCORE else known
                self._rivals[index] = replace(better, loss=known.loss.or_better(newcomer.loss))
                return
        self._rivals.append(newcomer)

    def _rank(self, rivals: list[Rival]) -> None:
        rivals.sort(key=lambda rival: (rival.loss.total, -rival.score))
        listed, beyond = rivals[:RIVALS_KEPT], rivals[RIVALS_KEPT:]
        self.open = [rival for rival in listed if rival.loss.total - listed[0].loss.total < LEAD]
        # A good record outlasts a bad spot, where people may be in the way.
        spared = [rival for rival in beyond if rival.loss.earlier < self._unlisted.earlier][:RIVALS_KEPT]
        self._rivals = listed + spared
        losses = (rival.loss for rival in beyond if rival not in spared)
        self._unlisted = min((self._unlisted, *losses), key=lambda loss: loss.total)
