"""Every pose at which the robot may be. A walk must be safe at them all, so none may be missing."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wayfix_core.candidate import Location
from wayfix_core.localization.estimator import RUNNING, Estimate
from wayfix_core.localization.filter import KEPT, Hypothesis
from wayfix_core.matching.evidence import SURE, log_sum, weigh
from wayfix_core.matching.verdict import DISTINCT, Unlisted
from wayfix_core.pose import Pose
from wayfix_proto.walk_messages import WeightedPose

SEARCH_REACH = 1.0  # m of travel for which a search still speaks
SPACING = 0.2  # m between the poses that stand for a place which the walls leave open
MOST = 1000  # poses

UNSEARCHED = "the map has not been searched from here yet"
UNLISTED = "the robot may be at a place that no search has listed"


class Survey:
    """Only a search lists all look-alikes. So its places are carried along the trail until the next."""

    def __init__(self) -> None:
        self._searched: Estimate | None = None
        self._places: list[WeightedPose] = []

    def places(self, history: Sequence[Estimate]) -> tuple[tuple[WeightedPose, ...], str | None]:
        """At the latest scan, the likeliest first. Or else none, and why."""
        here, searched = history[-1].step.pose, _latest_search(history)
        if searched is None or searched.step.pose.distance(here) > SEARCH_REACH:
            return (), UNSEARCHED
        if searched is not self._searched:
            self._searched, self._places = searched, sorted(_in_the_running(searched), key=lambda each: -each.share)
        if not 0 < len(self._places) <= MOST:
            return (), UNLISTED
        moved = searched.step.pose.inverse() @ here
        return tuple(WeightedPose(each.map, each.pose @ moved, each.share) for each in self._places), None


def _latest_search(history: Sequence[Estimate]) -> Estimate | None:
    """Of the whole site, and with no sign since that the robot has been moved."""
    for estimate in reversed(history):
        if len(_found(estimate)) == len(estimate.filter.fields):
            return estimate
        if estimate.step.is_broken or estimate.left_odds > 0:
            break
    return None


def _found(estimate: Estimate) -> Mapping[str, Location]:
    return next((each for each in reversed(estimate.news) if isinstance(each, Mapping)), {})


def _in_the_running(estimate: Estimate) -> Iterator[WeightedPose]:
    """The rivals, and the look-alikes that the filter has no room for, if together they are as sure as a fix."""
    known, rivals, loose = estimate.filter, estimate.rivals, list(_left_off(estimate))
    if not rivals:
        return
    # What a search could still give belongs to those look-alikes, and to any that it did not even list.
    owed = max(known.elsewhere.unsearched, rivals[-1].weight if len(rivals) == KEPT else -math.inf)
    nameless = log_sum([Unlisted.of(each).weight for each in _found(estimate).values()])
    total = log_sum([nameless, *(evidence for *_, evidence in loose)])
    nameless, shift = (nameless + owed - total, owed - total) if total > -math.inf else (owed, 0.0)
    named = log_sum([*(each.weight for each in rivals), *(evidence + shift for *_, evidence in loose)])
    if known.map_trust * estimate.as_usual * (named - log_sum([known.elsewhere.weight, nameless])) < SURE:
        return
    for rival in rivals:
        yield from _spread_out(rival, math.exp(rival.weight - named))
    for floor, pose, evidence in loose:
        if evidence + shift > rivals[0].weight - RUNNING:
            yield WeightedPose(floor, pose, math.exp(evidence + shift - named))


def _left_off(estimate: Estimate) -> Iterator[tuple[str, Pose, float]]:
    """The floor, pose and evidence of each place that the search found and the filter does not hold."""
    for floor, location in _found(estimate).items():
        if not location.candidates:
            continue
        held = np.array([each.belief.pose for each in estimate.filter.hypotheses if each.map == floor]).reshape(-1, 3)
        x, y, yaw = (np.array([each.pose for each in location.candidates])[:, None] - held).T
        is_held = ((np.hypot(x, y) <= SPACING) & (np.cos(yaw) >= math.cos(DISTINCT.radians))).any(axis=0)
        for found, evidence, skip in zip(
            location.candidates, weigh(location.candidates).tolist(), is_held, strict=True
        ):
            if not skip:
                yield floor, found.pose, evidence


def _spread_out(place: Hypothesis, share: float) -> Iterator[WeightedPose]:
    """Along a corridor, one place is a row of poses: all that the laser's account or odometry's allows."""
    x, y, yaw = place.belief.pose
    spots = [(x, y)]
    for account in place.accounts:
        angle, steps = math.atan2(2 * account.xy, account.xx - account.yy) / 2, round(account.radius / SPACING)
        for step in range(-min(steps, MOST), min(steps, MOST) + 1):
            spot = account.x + step * SPACING * math.cos(angle), account.y + step * SPACING * math.sin(angle)
            if all(math.dist(spot, other) > SPACING / 2 for other in spots):
                spots.append(spot)
    return (WeightedPose(place.map, Pose(*spot, yaw), share / len(spots)) for spot in spots)
