from wayfix_core.pose import Pose
from wayfix_proto.messages import State, Status
from wayfix_ros_bridge.map_age import MapAge


def drive(age, metres, fit, ready=True):
    for step in range(metres * 10):
        age.add(Status(State.MONITORING, ready, "", pose=Pose(step / 10), map_fit=fit))
    age.add(Status(State.RECOVERING, False, ""))
    return age.warning


def test_a_long_poor_fit_names_the_cure_until_the_map_is_mended():
    age = MapAge()
    assert not drive(age, 30, 0.6)
    assert "wayfix refresh" in drive(age, 30, 0.6)
    assert drive(age, 10, 0.77)
    assert not drive(age, 1, 0.85)


def test_crowds_here_and_there_are_no_old_map():
    age = MapAge()
    assert not any(drive(age, 20, 0.6) or drive(age, 20, 0.88) for _ in range(5))


def test_only_driving_with_a_sure_pose_counts():
    age = MapAge()
    for step in range(5000):
        age.add(Status(State.MONITORING, True, "", pose=Pose(step % 2 * 0.05), map_fit=0.6))
    assert not drive(age, 100, 0.6, ready=False)
