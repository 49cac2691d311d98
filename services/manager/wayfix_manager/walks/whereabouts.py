"""Every pose at which the robot may be. A walk must be safe at them all, so none may be missing."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wayfix_core.candidate import Location
from wayfix_core.localization.estimator import Estimate
from wayfix_core.localization.filter import KEPT, Hypothesis
from wayfix_core.matching.evidence import SURE, log_sum, weigh
from wayfix_core.matching.verdict import DISTINCT, Unlisted
from wayfix_core.pose import Pose
from wayfix_proto.walk_messages import Whereabouts

RUNNING = 2 * SURE  # the log odds by which a place may trail, as for the rivals in the status
SEARCH_REACH = 1.5  # m of travel for which a search still speaks
SPACING = 0.2  # m between the poses that stand for a place which the walls leave open

UNSEARCHED = "the map has not been searched from here yet"
UNLISTED = "the robot may be at a place that no search has listed, and no map speaks for the ground there"


class Survey:
    """The places in the running at the latest scan, or else why they are not known."""

    def __init__(self) -> None:
        self._searched: Estimate | None = None
        self._left_off: list[Whereabouts] | None = None

    def places(self, history: Sequence[Estimate]) -> tuple[tuple[Whereabouts, ...], str | None]:
        estimate, searched = history[-1], _latest_search(history)
        if searched is None or searched.step.pose.distance(estimate.step.pose) > SEARCH_REACH:
            return (), UNSEARCHED
        if searched is not self._searched:
            self._searched, self._left_off = searched, _left_off(searched)
        if self._left_off is None:
            return (), UNLISTED
        moved = searched.step.pose.inverse() @ estimate.step.pose
        carried = [Whereabouts(each.map, each.pose @ moved, each.share) for each in self._left_off]
        places = [*(pose for rival in estimate.rivals for pose in _spread_out(rival)), *carried]
        return tuple(sorted(places, key=lambda each: -each.share)[: KEPT * 100]), None


def _latest_search(history: Sequence[Estimate]) -> Estimate | None:
    """Of the whole site, and on the same trail."""
    for estimate in reversed(history):
        if len(_found(estimate)) == len(estimate.filter.fields):
            return estimate
        if estimate.step.is_broken:
            break
    return None


def _found(estimate: Estimate) -> Mapping[str, Location]:
    return next((each for each in reversed(estimate.news) if isinstance(each, Mapping)), {})


def _left_off(estimate: Estimate) -> list[Whereabouts] | None:
    """The look-alikes that the filter has no room for. None unless all places together are as sure as a fix."""
    known, locations = estimate.filter, _found(estimate)
    if not (rivals := estimate.rivals):
        return None
    found = [(name, each) for name, location in locations.items() for each in location.candidates]
    odds = weigh([each for _, each in found]).tolist() if found else []
    loose = [
        (name, fit.pose, own)
        for (name, fit), own in zip(found, odds, strict=True)
        if not any(each.map == name and each.belief.pose.near(fit.pose, DISTINCT) for each in known.hypotheses)
    ]
    # What a search could still give belongs to those places, and to any that it did not even list.
    nameless = log_sum([Unlisted.of(each).weight for each in locations.values()])
    total, owed = log_sum([nameless, *(own for *_, own in loose)]), known.elsewhere.unsearched
    if len(rivals) == KEPT:  # then the filter has dropped some that weigh as much as its lightest
        owed = max(owed, rivals[-1].weight)
    shift = owed - total if total > -math.inf else -math.inf
    named = log_sum([*(each.weight for each in rivals), *(own + shift for *_, own in loose)])
    elsewhere = log_sum([known.elsewhere.weight, nameless + shift if total > -math.inf else owed])
    if known.trust * estimate.as_usual * (named - elsewhere) < SURE:
        return None
    least = rivals[0].weight - RUNNING
    return [Whereabouts(name, pose, math.exp(min(own + shift, 0))) for name, pose, own in loose if own + shift > least]


def _spread_out(place: Hypothesis) -> Iterator[Whereabouts]:
    """Along a corridor, one place is a row of poses: all that the laser's account or odometry's allows."""
    pose, shifts = place.belief.pose, [np.zeros(2)]
    for account in place.accounts:
        angle = math.atan2(2 * account.xy, account.xx - account.yy) / 2
        steps = math.floor(account.radius / SPACING + 0.5)
        for along in np.arange(-steps, steps + 1) * SPACING:
            shift = np.array(
                [account.x - pose.x + along * math.cos(angle), account.y - pose.y + along * math.sin(angle)]
            )
            if np.hypot(*(shifts - shift).T).min() > SPACING / 2:
                shifts.append(shift)
    for x, y in np.array(shifts).tolist():
        yield Whereabouts(place.map, Pose(pose.x + x, pose.y + y, pose.yaw), math.exp(place.weight) / len(shifts))
