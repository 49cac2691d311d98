"""What befalls the robot."""

import statistics

from wayfix.demo.stage import Stage, StuckError
from wayfix.sim import Building
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_manager.walks.leave import SETTLED
from wayfix_proto.messages import InitialPose

CROWD = 0.35
EVENING = 0.7  # of the light in which the places were captured
OFF_CENTRE = Pose(0.3, -0.2, 2.0)  # no picture was captured from just here


def tell(stage: Stage, building: Building) -> tuple[bool, str]:
    """Returns whether all went well, and a sentence that says how it went."""
    try:
        for act in (_cold_start, _crowd, _careless_click, _kidnapping, _twins, _camera):
            act(stage, building)
    except StuckError as error:
        return False, f"The demo failed. It {error}."
    if stage.wrong:
        return False, f"The demo failed. Wayfix vouched for a wrong pose at {len(stage.wrong)} scans."
    median, worst = (100 * figure(stage.errors.values()) for figure in (statistics.median, max))
    return True, (
        f"Wayfix vouched for {len(stage.errors)} poses, and none was wrong: "
        f"the median error was {median:.1f} cm, and the worst {worst:.1f} cm."
    )


def _cold_start(stage: Stage, building: Building) -> None:
    stage.announce("1. Cold start", "The robot is switched on in some room. Nobody tells it which.")
    stage.until_ready()
    stage.robot.wander(avoid=building.twins)
    stage.play(5)


def _crowd(stage: Stage, building: Building) -> None:
    stage.announce("2. A crowd", f"People hide {CROWD:.0%} of the laser's beams. That must not pass for being lost.")
    stage.robot.crowd(CROWD)
    stage.play(3)
    status = stage.until_ready()
    stage.remark(f"In the crowd, it says: {status.reason}")
    stage.play(3)
    stage.robot.crowd(0)
    stage.play(1)


def _careless_click(stage: Stage, building: Building) -> None:
    stage.announce("3. A careless click", "Somebody sets the pose in RViz, in the wrong room.")
    stage.until_ready()
    before = len(stage.events)
    stage.send(InitialPose(Transform.from_pose(_farthest_room(stage, building))))
    stage.until("the click to be rejected", lambda _: any(e.event == "rejected" for e in stage.events[before:]))
    stage.play(4)


def _kidnapping(stage: Stage, building: Building) -> None:
    stage.announce("4. A kidnapping", "The robot is carried across the building. Its odometry notices nothing.")
    stage.robot.kidnap(_farthest_room(stage, building))
    stage.until_ready()
    stage.play(5)


def _twins(stage: Stage, building: Building) -> None:
    stage.announce("5. Twin rooms", "Now it is carried into one of two rooms that look the same to the laser.")
    if camera := stage.robot.camera:
        camera.light = 0
        stage.remark("The camera's lens is covered.")
    stage.robot.drive()
    stage.robot.kidnap(building.twins[1].centre @ OFF_CENTRE)
    stage.until("both rooms to be found", lambda status: len(status.candidates) > 1)
    stage.play(1)
    status = stage.until("advice", lambda status: status.advice)
    stage.remark(f"It does not guess. Its advice is: {status.advice}. It is given leave to do that by itself.")
    metres = stage.walk_out()
    stage.play(SETTLED + 0.5)  # after which the leave has ended
    stage.remark(f"It has walked {metres:.1f} m, on ground that was safe in both rooms.")


def _camera(stage: Stage, building: Building) -> None:
    if camera := stage.robot.camera:
        stage.announce("6. The camera", "It is carried into the other twin. This time it has no leave to walk.")
        stage.robot.kidnap(building.twins[0].centre @ OFF_CENTRE)
        stage.robot.drive(turn_rate=0.4)
        stage.until("both rooms to be found", lambda status: len(status.candidates) > 1)
        stage.play(2)
        stage.remark("The lens is uncovered, so DINOv2 can compare the view with the pictures from mapping.")
        camera.light = EVENING
        stage.until_ready()
        stage.play(3)


def _farthest_room(stage: Stage, building: Building) -> Pose:
    return max((room.centre for room in building.rooms if room not in building.twins), key=stage.robot.pose.distance)
