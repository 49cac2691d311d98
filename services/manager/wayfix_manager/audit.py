"""Holds a tracked pose against the whole map: could the robot be somewhere else?"""

import math
from collections import deque

from wayfix_core.candidate import Location
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.verdict import DISTINCT, PLAUSIBLE, margin
from wayfix_manager.context import View
from wayfix_manager.health import Checkup
from wayfix_manager.rivals import HEAD_START, SPOTS_KEPT, Rivals, Spot


class Audit:
    def __init__(self) -> None:
        self.look_alikes: list[Belief] = []
        """The other places that the last searched scan fitted about as well."""
        self._trail: deque[Spot] = deque(maxlen=SPOTS_KEPT)
        self._challenge: Rivals | None = None
        self._sure_at = -math.inf

    @property
    def is_challenged(self) -> bool:
        return self._challenge is not None

    def note(self, checkup: Checkup) -> None:
        """Keeps a scan from each spot that the pose has come through in good standing."""
        observation = checkup.observation
        self._sure_at = observation.arrived
        if not (observation.is_bent or (self._trail and self._trail[-1].holds(observation.odom))):
            self._trail.append(Spot.tracked(observation, checkup.refined))

    def note_doubt(self, broken_at: float) -> None:
        """If the robot may have been moved, another place need not explain the earlier scans."""
        if broken_at > self._sure_at:
            self._trail.clear()

    def rivals(self, belief: Belief) -> Rivals:
        return self._challenge or Rivals(belief, self._trail, self._sure_at)

    def objection(self, view: View, location: Location, own: Checkup, belief: Belief) -> str | None:
        """Why the search's answer does not confirm the pose, whose fit on the same scan is `own`."""
        beams, fit = view.observation.beams, own.refined
        least = max(PLAUSIBLE, fit.score - margin(beams, fit.score))
        others = [
            each for each in location.candidates if each.score >= least and not each.pose.near(fit.pose, DISTINCT)
        ]
        self.look_alikes = [Belief.of(other, view.observation) for other in others]

        is_outscored = bool(others) and others[0].score - fit.score > HEAD_START
        if not self._challenge and (not is_outscored or (fit.is_flawless and own.is_usable)):
            return None
        self._challenge = self.rivals(belief)
        self._challenge.observe(view, location)
        if self._challenge.leaves_only(fit.pose):
            self._challenge = None
            return None
        if not others:
            return own.describe()
        return f"the scan scores {fit.score:.2f} at the tracked pose, and {others[0].score:.2f} at {others[0].pose}"
