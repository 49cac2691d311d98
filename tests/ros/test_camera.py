"""Places captured over ROS while mapping, and hints from them afterwards. The model is the real one."""

from tests.ros.robot import BUILDING, Robot, pose_of, tf_message
from wayfix.sim import Camera
from wayfix_core.pose import Pose


def capture(wayfix, settings):
    with Robot(camera=Camera(BUILDING, rate=10)) as robot, wayfix(only=["capture"], **settings) as folder:

        def slam():
            correction = robot.sim.pose @ robot.sim.odometry.inverse()
            robot.publish("tf", tf_message(robot.sim.time, "map", "odom", correction))

        robot.each_step = slam
        robot.run_until(lambda: robot.publishers["image"].get_subscription_count() and any(folder.glob("capture@*")))
        robot.run(2)
        for twin in BUILDING.twins:
            robot.sim.camera.light = 0.0  # the frames on either side of the leap have no sure pose
            robot.run(0.5)
            robot.sim.kidnap(twin.centre @ Pose(yaw=-1.2))
            robot.run(1)
            robot.sim.camera.light = 1.0
            robot.sim.drive(0.0, 0.6)
            robot.run(4)
            robot.sim.drive()


def test_hints_decide_between_twin_rooms(wayfix, tmp_path):
    settings = {"ros": {"image_topic": "image"}, "camera": {"places": tmp_path / "site.places"}}
    capture(wayfix, settings)

    here, twin = (room.centre for room in BUILDING.twins)
    with Robot(here, camera=Camera(BUILDING, light=0.0)) as robot, wayfix(**settings):
        robot.start_amcl()
        rivals = robot.heard["wayfix/candidates"]
        robot.run_until(lambda: rivals and len(rivals[-1].poses) >= 2, patience=300)
        for place in (here, twin):
            assert min(place.distance(pose_of(pose)) for pose in rivals[-1].poses) < 0.3
        robot.run_until(lambda: any(message.data for message in robot.heard["vpr_query_ready"]), patience=300)
        assert not any(message.data for message in robot.heard["wayfix/ready"])

        robot.sim.camera.light = 1.0
        robot.sim.drive(0.0, 0.15)  # one view alone may have been captured from a luckier spot in the twin
        robot.run_until(lambda: robot.ready)
        robot.check_pose()
        hint = robot.heard["visual_pose_hint"][-1]
        assert pose_of(hint.pose.pose).distance(here) < 1.0
        assert (hint.header.frame_id, hint.pose.covariance[0]) == ("map", 2.0**2)
