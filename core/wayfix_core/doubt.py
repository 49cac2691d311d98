"""Why a pose is not vouched for."""

from typing import Literal, NamedTuple

# Programs act on these codes, so one keeps its meaning for good. docs/troubleshooting.md has a row for each.
Cause = Literal[
    # The inputs
    "no_manager",
    "no_map",
    "turned_map",
    "two_clocks",
    "miswired",
    "blocked",
    "no_scan",
    "no_odometry",
    "laser_silent",
    "laser_blind",
    "laser_covered",
    "laser_stuck",
    "odometry_silent",
    "odometry_jumped",
    "out_of_step",
    "late",
    # The pose
    "in_lift",
    "untrue_map",
    "no_worker",
    "turning",
    "searching",
    "no_match",
    "off_map",
    "poor_fit",
    "ambiguous",
    "imprecise",
    "unconfirmed",
    # The tracker and Nav2
    "floor_loading",
    "seeding",
    "tracker_broken",
    "tracker_silent",
    "tracker_late",
    "tracker_jumped",
    "tracker_off",
    "nav2_behind",
]


class Doubt(NamedTuple):
    cause: Cause
    reason: str  # in words, with the figures


LATE = Doubt("late", "Wayfix runs too far behind the scans to vouch for the pose")
