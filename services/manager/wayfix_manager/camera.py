"""Turns the camera's hints into evidence for the filter."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from wayfix_core.hints import SAME_PLACE, Hint, leaning, side_by_side
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.evidence import SURE
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread
from wayfix_manager.whereabouts import Whereabouts

VOTE = 0.4 * SURE  # in log odds, so that three decide between twins
WEAK_VOTE = VOTE / 2
SAME_VIEW = Tolerance(0.4, 0.3)
HINT_SPREAD = Spread(0.7, 0.3)  # three of these reach a hint's own sigma


class Ballot:
    def __init__(self) -> None:
        self._views: deque[Pose] = deque(maxlen=1000)

    def count(self, hints: Sequence[Hint], seen_from: Pose, where: Whereabouts) -> None:
        """`seen_from` is the trail's pose at the image's time. Only a place that the laser fits can get a vote."""
        tracks, floors = where.filter, list(where.filter.fields)
        if fix := where.fix:
            rivals = [(fix.map, fix.belief), *where.look_alikes]
        else:
            rivals = [(each.map, each.belief) for each in where.rivals]
        poses = [side_by_side(belief.at(seen_from), floor, floors) for floor, belief in rivals]
        placed = [replace(hint, pose=side_by_side(hint.pose, hint.map, floors)) for hint in hints]
        if lean := leaning(placed, poses):
            (floor, belief), hint = rivals[lean[0]], lean[1]
            if evidence := self._worth(hint, seen_from):
                found = tracks.match(floor, belief.carried(tracks.step.pose))
                # A place that the camera knows for sure is back in the running, as after a carry between twins.
                tracks.favour(floor, found, evidence, at_least=-2 * SURE if hint.verified else -math.inf)
        elif hints and rivals and not fix and not any(placed[0].pose.near(pose, SAME_PLACE) for pose in poses):
            # A search lists only so many look-alikes.
            guess = Belief(hints[0].pose, HINT_SPREAD.covariance(), seen_from).carried(tracks.step.pose)
            if (floor := hints[0].map or "") in floors:
                tracks.admit(floor, [tracks.match(floor, guess, widely=True)])

    def _worth(self, hint: Hint, seen_from: Pose) -> float:
        """A weak vote may be a quirk of one view, so each view has one."""
        if hint.verified:
            return VOTE
        if not hint.plausible or any(seen_from.near(view, SAME_VIEW) for view in self._views):
            return 0.0
        self._views.append(seen_from)
        return WEAK_VOTE
