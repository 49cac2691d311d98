"""What the whole system says of a robot whose laser and odometry disagree."""

import math

import pytest

from tests.wiring.robot import in_odom, mount, moves, run, scans
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform

FIRST_METRE = 1.7  # s


@pytest.mark.parametrize("degrees", [180, 90, -45])
def test_a_wrong_mount_ends_ready_within_a_metre(tmp_path, degrees):
    outcome = run(tmp_path, mount() + moves() + scans(Transform.from_pose(Pose(yaw=math.radians(degrees)))))
    assert max(outcome.wrong, default=0) < FIRST_METRE
    assert not outcome.summary.last.ready
    assert f"Add {degrees}° to the mount's yaw" in outcome.summary.last.reason


@pytest.mark.parametrize(
    ("scale", "turn", "named"),
    [(0, 0, "pose is frozen"), (0.5, 1, "about 0.5"), (3, 1, "wrong scale"), (-1, 1, "wrong sign")],
)
def test_wrong_odometry_is_named_and_gives_no_wrong_pose(tmp_path, scale, turn, named):
    def odometry(pose):
        x, y, yaw = in_odom(pose)
        return Pose(scale * x, scale * y, turn * yaw)

    outcome = run(tmp_path, mount() + moves(odometry) + scans())
    assert (outcome.wrong, outcome.summary.last.ready) == ([], False)
    assert named in outcome.summary.last.reason
