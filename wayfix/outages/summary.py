"""Outages by cause and by place, as `wayfix history` and the report show them."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wayfix.outages.outage import Outage, Spot
from wayfix_core.pose import Pose
from wayfix_proto.status_text import span_text

REACH = 2.0  # m around a trouble spot
MAX_SPOTS = 10


class Table(NamedTuple):
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


class TroubleSpot(NamedTuple):
    spot: Spot
    outages: list[Outage]


def trouble_spots(outages: Sequence[Outage]) -> list[TroubleSpot]:
    """Where most of them happened, the worst first. Each takes all within reach, and the next is sought in the rest."""
    placed = [(outage, outage.spot) for outage in outages if outage.spot]
    floors = {floor: index for index, floor in enumerate({spot.floor for _, spot in placed})}
    points = np.array([(*spot.pose[:2], 2 * REACH * floors[spot.floor]) for _, spot in placed]).reshape(-1, 3)
    seconds, left = np.array([outage.seconds for outage, _ in placed]), np.arange(len(placed))
    spots: list[TroubleSpot] = []
    while len(left) and len(spots) < MAX_SPOTS:
        _, cells = np.unique(np.floor(points[left] / REACH), axis=0, return_inverse=True)
        cells = cells.ravel()
        fullest = np.lexsort((np.bincount(cells, seconds[left]), np.bincount(cells)))[-1]
        is_near = np.linalg.norm(points[left] - points[left[cells == fullest]].mean(axis=0), axis=1) <= REACH
        near, left = left[is_near], left[~is_near]
        centre = Spot(Pose(*points[near, :2].mean(axis=0).tolist()), placed[near[0]][1].floor)
        spots.append(TroubleSpot(centre, [placed[index][0] for index in near]))
    return sorted(spots, key=lambda each: (len(each.outages), _total(each.outages)), reverse=True)


def by_cause(outages: Sequence[Outage]) -> Table:
    groups = defaultdict(list)
    for outage in outages:
        groups[outage.cause].append(outage)
    rows: list[tuple[str, ...]] = [
        (cause, str(len(group)), span_text(_total(group)), span_text(max(each.seconds for each in group)))
        for cause, group in sorted(groups.items(), key=lambda entry: -_total(entry[1]))
    ]
    return Table("By cause", ("Cause", "Outages", "In all", "Longest"), rows)


def by_place(spots: Sequence[TroubleSpot]) -> Table:
    rows: list[tuple[str, ...]] = [
        (str(rank), place_text(spot), str(len(group)), span_text(_total(group)), _commonest(group))
        for rank, (spot, group) in enumerate(spots, 1)
    ]
    return Table("By place", ("Spot", "Around", "Outages", "In all", "Mostly"), rows)


def one_by_one(outages: Sequence[Outage], times: Sequence[str]) -> Table:
    """`times` says when each began, as a clock or a timeline has it."""
    rows: list[tuple[str, ...]] = [
        (
            began,
            span_text(each.seconds),
            each.cause + ", at a start" * each.is_start,
            place_text(each.spot),
            each.ending,
        )
        for each, began in zip(outages, times, strict=True)
    ]
    return Table("Outages", ("Began", "Lasted", "Cause", "Where", "End"), rows)


def place_text(spot: Spot | None) -> str:
    if spot is None:
        return "unknown"
    return f"({spot.pose.x:.1f}, {spot.pose.y:.1f})" + (f" on floor {spot.floor}" if spot.floor else "")


def _total(outages: Sequence[Outage]) -> float:
    return math.fsum(outage.seconds for outage in outages)


def _commonest(outages: Sequence[Outage]) -> str:
    return Counter(outage.cause for outage in outages).most_common(1)[0][0]
