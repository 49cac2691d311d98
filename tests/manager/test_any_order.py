"""Whatever the manager hears, in whatever order."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from tests.scenario import LASER, Scenario
from tests.worlds import building, empty_room, in_plain_room, in_twin
from wayfix.sim import cast
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto import messages as m
from wayfix_proto.camera_messages import CameraStatus, Hint, Hints
from wayfix_proto.search_messages import ShareResult, WorkerReady

PLACES = [in_twin(0), in_twin(1), *(in_plain_room(index) for index in range(4))]
MAPS = [building().grid, empty_room(6, 6)]
LONGEST_TRUST = 5.5  # s in one scan, from the slowest laser
places = st.sampled_from(PLACES)
numbers = st.sampled_from([0.0, 0.3, -4.0, 1e9, 1e300, math.nan, math.inf])
wild_poses = st.builds(Pose, numbers, numbers, numbers)
offsets = st.sampled_from([0.0, 0.0, 0.05, 1.0, -0.3, -30.0, 30.0])


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scene = Scenario(check=False)
        self.scans = {}
        self.grid = self.scene.grid
        self.scene.tamper = lambda message: [self.noted(message)]

    def noted(self, message):
        if isinstance(message, Scan):
            self.scans.setdefault(message.stamp, []).append((self.scene.now, message))
        if isinstance(message, Grid):
            self.grid = message
        return message

    def say(self, message):
        self.scene.publish(self.noted(message))

    def stamp(self, offset):
        return self.scene.robot.time + offset

    @rule(scans=st.sampled_from([1, 1, 3, 8]), velocity=st.sampled_from([(0, 0), (0.2, 0.6)]))
    def live(self, scans, velocity):
        self.scene.robot.drive(*velocity)
        self.scene.run(scans / 10)

    @rule(seconds=st.sampled_from([0.1, 0.6, 3.0, 31.0]))
    def wait(self, seconds):
        self.scene.now += seconds
        self.scene.robot.time += seconds
        self.scene.tick()

    @rule(place=places)
    def kidnap(self, place):
        self.scene.robot.kidnap(place)

    @rule(place=places, offset=offsets, is_blind=st.booleans())
    def stray_scan(self, place, offset, is_blind):
        scan = cast(building().grid, place, LASER, stamp=self.stamp(offset))
        self.say(replace(scan, ranges=np.full(7, np.nan)) if is_blind else scan)

    @rule(pose=places, offset=offsets)
    def stray_odometry(self, pose, offset):
        self.say(m.Odometry(self.stamp(offset), pose))

    @rule(pose=places | wild_poses, offset=offsets)
    def stray_correction(self, pose, offset):
        odom = self.scene.robot.odometry
        self.say(m.Correction(self.stamp(offset), pose @ odom.inverse() if pose in PLACES else pose))

    @rule(pose=places | wild_poses, variance=numbers, offset=offsets)
    def stray_pose(self, pose, variance, offset):
        self.say(m.TrackedPose(self.stamp(offset), pose, np.diag([variance] * 3)))

    @rule(pose=places.map(Transform.from_pose) | st.builds(Transform, numbers, numbers, qz=numbers, qw=numbers))
    def click(self, pose):
        self.say(m.InitialPose(pose))

    @rule(place=places, count=st.integers(0, 4), verified=st.booleans(), offset=offsets)
    def hints(self, place, count, verified, offset):
        for _ in range(count):
            self.say(Hints(self.stamp(offset), (Hint(place, 0.4, verified=verified),)))

    @rule(grid=st.sampled_from(MAPS))
    def map_arrives(self, grid):
        self.say(grid)

    @rule(
        message=st.sampled_from(
            [
                m.Relocalize(),
                m.ResetRequest(),
                m.LostStatus("lost"),
                CameraStatus(True, "on"),
                m.Heartbeat("ros_bridge", 1, "robot", faults=(m.Fault("conflict", blocks=True),)),
                WorkerReady("a worker that never answers", building().grid.digest),
            ]
        )
    )
    def other(self, message):
        self.say(message)

    @rule(
        kind=st.sampled_from([ShareResult, m.Correction, m.TrackedPose, m.Odometry]),
        seconds=st.sampled_from([0, 0.02, 0.15, 0.7]),
    )
    def delay(self, kind, seconds):
        self.scene.bus.delays[kind] = seconds

    @rule(is_alive=st.booleans())
    def amcl_lives(self, is_alive):
        self.scene.amcl.alive = is_alive

    @rule(is_alive=st.booleans())
    def worker_lives(self, is_alive):
        self.scene.stop("csm")
        if is_alive:
            self.scene.start("csm")

    @invariant()
    def is_ready_only_on_a_recent_scan_that_fits(self):
        status = self.scene.status
        if status.ready:
            assert status.state is m.State.MONITORING
            recent = [scan for at, scan in self.scans[status.stamp] if self.scene.now - at <= LONGEST_TRUST]
            fits = [fit(prepare(self.grid), scan.beams(), status.pose) for scan in recent]
            assert any(each.score >= 0.35 and each.pose.distance(status.pose) < 0.6 for each in fits)

    def teardown(self):
        """It never sticks: once the world is sane again, it finds the robot."""
        scene = self.scene
        scene.amcl.alive, scene.bus.delays = True, {}
        scene.stop("csm")
        scene.start("csm")
        scene.robot.time += 60
        scene.robot.drive()
        scene.robot.kidnap(in_plain_room(2))
        self.say(building().grid)
        scene.until(lambda: scene.status.ready and scene.status.pose.distance(scene.robot.pose) < 0.3, within=8)


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(
    max_examples=60, stateful_step_count=30, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
