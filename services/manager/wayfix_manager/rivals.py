"""The places where the robot may be, carried by odometry until the scans leave one.

Each collects a loss: by how much it trails each scan's best score, in units of the margin that a fix needs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from wayfix_core.belief import Belief
from wayfix_core.candidate import Candidate, Location
from wayfix_core.field import Field
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Beams
from wayfix_core.sighting import Sighting
from wayfix_core.verdict import DISTINCT, PLAUSIBLE, margin
from wayfix_manager.pool import RIVALS_KEPT

SPOT = Tolerance(0.4, math.radians(25))  # scans from within this are one piece of evidence, and are averaged
AVERAGING = 0.3  # the newest scan's weight in that average
NOISE = 0.5  # margins; a smaller gap counts for nothing, or a twin's slight edge would add up to a decision
LEAD = 1.0 - NOISE  # over every rival, which decides; so one scan decides just when it is a fix
HEAD_START = 2.0  # margins, of a pose that was being tracked
LEAST_HEAD_START = 0.15  # of the score, which moved furniture can cost a true pose
MAX_TRAIL = 5.0  # behind the leader; it is bounded, so that a kidnapping in mid-question can overturn it
UNLISTED_GAP = 0.25  # of the score; a search with room left on its list has found all within this of its best


def head_start(beams: Beams, best: float) -> float:
    """By how much another place must outscore a tracked pose to put it in doubt."""
    return max(HEAD_START * margin(beams, best), LEAST_HEAD_START)


@dataclass(frozen=True)
class Loss:
    earlier: float = 0.0
    here: float | None = None

    @property
    def total(self) -> float:
        return self.earlier + (self.here or 0.0)

    def after(self, loss: float) -> "Loss":
        return Loss(self.earlier, loss if self.here is None else self.here + AVERAGING * (loss - self.here))


@dataclass(frozen=True)
class Rival:
    belief: Belief
    score: float
    loss: Loss


class Rivals:
    def __init__(self, incumbent: Belief | None = None) -> None:
        self._rivals = [Rival(incumbent, 0.0, Loss())] if incumbent else []
        # Every place that no search has listed. One that turns up later starts from here.
        self._unlisted = Loss()
        self._spot: Pose | None = None
        self.winner: Rival | None = None
        self.open: list[Rival] = []
        """Those not ruled out, best first. Empty when the latest scan fits nowhere."""

    def is_new_spot(self, odom: Pose) -> bool:
        return self._spot is None or not odom.near(self._spot, SPOT)

    def observe(self, field: Field, sighting: Sighting, location: Location, also: Sequence[Candidate] = ()) -> None:
        """Takes a search's answer, and the fits of any other places that are worth a look."""
        carried = [(rival.belief.match(field, sighting), rival.loss) for rival in self._rivals]
        best = max((each.score for each in (*location.candidates, *(fit for fit, _ in carried))), default=0.0)
        if best < PLAUSIBLE:
            self.winner, self.open = None, []
            return
        unit = margin(sighting.beams, best)
        forgiven = head_start(sighting.beams, best) / unit
        if self._spot is None:
            self._spot, self._unlisted = sighting.odom, Loss(forgiven if carried else 0.0)
        elif self.is_new_spot(sighting.odom):
            carried = self._move_on(sighting.odom, carried)
        fits = _merged([*carried, *((candidate, self._unlisted) for candidate in (*location.candidates, *also))])

        def loss_at(score: float) -> float:
            return max((best - score) / unit - NOISE, 0.0)

        is_full = len(location.candidates) >= RIVALS_KEPT
        self._unlisted = self._unlisted.after(
            loss_at(location.candidates[-1].score if is_full else best - UNLISTED_GAP)
        )
        self._keep([Rival(Belief.of(fit, sighting), fit.score, loss.after(loss_at(fit.score))) for fit, loss in fits])

        leader = self._rivals[0]
        is_alone = len(self.open) == 1 and self._unlisted.total - leader.loss.total >= LEAD
        is_backed = location.verdict == "fix" or self._unlisted.earlier > leader.loss.earlier
        fits_now = leader.score >= PLAUSIBLE and loss_at(leader.score) <= forgiven - LEAD
        self.winner = leader if is_alone and is_backed and fits_now else None

    def _move_on(self, odom: Pose, carried: list[tuple[Candidate, Loss]]) -> list[tuple[Candidate, Loss]]:
        """Closes the books on the last spot."""
        least = min(loss.total for loss in (self._unlisted, *(loss for _, loss in carried)))
        self._spot, self._unlisted = odom, Loss(min(self._unlisted.total - least, MAX_TRAIL))
        return [(fit, Loss(loss.total - least)) for fit, loss in carried]

    def _keep(self, rivals: list[Rival]) -> None:
        rivals.sort(key=lambda rival: (rival.loss.total, -rival.score))
        least = rivals[0].loss.total
        self._rivals = [rival for rival in rivals[:RIVALS_KEPT] if rival.loss.total - least < MAX_TRAIL]
        for dropped in rivals[len(self._rivals) :]:
            if dropped.loss.total < self._unlisted.total:
                self._unlisted = dropped.loss
        self.open = [rival for rival in self._rivals if rival.loss.total - least < LEAD]


def _merged(fits: list[tuple[Candidate, Loss]]) -> list[tuple[Candidate, Loss]]:
    """Fits of one place become one, with the better record. The carried pose stays unless another is clearly better."""
    distinct: list[tuple[Candidate, Loss]] = []
    for fit, loss in fits:
        for index, (known, record) in enumerate(distinct):
            if fit.pose.near(known.pose, DISTINCT):
                distinct[index] = fit if fit.score > known.score + 0.02 else known, min(record, loss, key=_total)
                break
        else:
            distinct.append((fit, loss))
    return distinct


def _total(loss: Loss) -> float:
    return loss.total
