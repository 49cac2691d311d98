"""Odometry whose frame leans, and mounts under which the floor is not level."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.files.messages import cloud, link, odometry, tf
from tests.wiring.lidar import GO2_LIDAR, SPINNING_LIDAR, Lidar
from tests.wiring.quadruped import Quadruped
from tests.wiring.robot import bag, in_odom, mount, path, run, surroundings, tilted
from tests.wiring.solids import Solid
from tests.wiring.test_band import HALL, LENGTH, RAMP, START, WIDTH
from tests.worlds import empty_room
from wayfix.files.bags import Recording
from wayfix.sim import Room
from wayfix_core.frames import compose, invert
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Odometry
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.ros.translation import Translator

STEPS = 40
STAIR = [Solid(Room(3.2 + 0.3 * step, 0, LENGTH, WIDTH), -1, 0.16 * (step + 1)) for step in range(9)]
LIDARS = {
    "go2": GO2_LIDAR,
    "spinning": replace(SPINNING_LIDAR, points=4800),
    "upward": Lidar(lambda t: (1139 * t, np.radians(59 * (1013.7 * t % 1) - 7)), Transform(z=0.9), 4000, 10, (30, 40)),
    "ahead": Lidar(lambda t: (0.6 * np.sin(977 * t), 0.6 * np.sin(1531.3 * t)), Transform(0.3), 4000, 10, (30, 40)),
}


def turned(roll=0, pitch=0, yaw=0, at=(0.15, -0.05, 0.45)):
    return Transform(*at, *Rotation.from_euler("xyz", (roll, pitch, yaw), degrees=True).as_quat())


def moved(transform, points):
    return points @ transform.rotation().T + transform[:3]


def drive(sway=0):
    """The time, the base in a level odometry frame, and the points in that frame."""
    random = np.random.default_rng(3)
    for time, pose in path(STEPS):
        footprint = Transform.from_pose(in_odom(pose))
        body = compose(footprint, Transform(0, 0, 0, *tilted(time, sway).as_quat()))
        yield time, body, moved(footprint, surroundings(pose, 2500, random) + random.normal(0, 0.01, (2500, 3)))


def lidar_odometry(lidar, source="tf", frame="laser", *, has_base=True, sway=0):
    """Its frame is the lidar's first pose. Without a base, TF has only the lidar."""
    entries, child = (mount(lidar), "base_link") if has_base else ([], "laser")
    for time, body, points in drive(sway):
        sensor = compose(body, lidar)
        pose = compose(invert(lidar), body if has_base else sensor)
        if source == "tf":
            entries.append((time, "/tf", tf(link("odom", child, pose, time))))
        else:
            entries.append((time, "/odom", odometry(time, pose, child)))
        entries.append(
            (time, "/points", cloud(time, moved(invert(lidar if frame == "odom" else sensor), points), frame))
        )
    return entries


def mounted(real, said, frame="laser"):
    entries = mount(said)
    for time, body, points in drive():
        seen = moved(invert(compose(body, real)), points)
        seen = moved({"laser": Transform(), "base_link": said, "odom": compose(body, said)}[frame], seen)
        entries += [
            (time, "/tf", tf(link("odom", "base_link", body, time))),
            (time, "/points", cloud(time, seen, frame)),
        ]
    return entries


def origins(text):
    found = re.findall(r'<origin xyz="(.*?)" rpy="(.*?)"/>', text)
    return [turned(*np.degrees(np.array(rpy.split(), float)), at=map(float, xyz.split())) for xyz, rpy in found]


def read(folder, entries, **options):
    with Recording(bag(folder, entries), warn=(warnings := []).append, **options) as recording:
        return [message for _, message in recording], recording.tilt, warnings


@pytest.mark.parametrize(
    ("roll", "pitch", "source", "frame"),
    [
        (0, 22, "tf", "laser"),
        (-5, 0, "topic", "laser"),
        (35, -50, "topic", "odom"),
        (90, 0, "tf", "odom"),
        (0, 160, "topic", "laser"),
        (180, 0, "tf", "laser"),
    ],
)
def test_a_robot_whose_odometry_leans_is_found_and_tracked(tmp_path, roll, pitch, source, frame):
    outcome = run(tmp_path, lidar_odometry(turned(roll, pitch), source, frame, sway=3))
    assert (outcome.wrong, outcome.warnings) == ([], [])
    assert outcome.summary.ready >= STEPS - 2 * (roll == 90)  # at a right angle, one look takes a wall for level


@pytest.mark.parametrize("has_base", [True, False], ids=["base", "only the lidar"])
@pytest.mark.parametrize(("roll", "pitch"), [(6, 0), (0, -40), (180, 12)])
def test_odometry_comes_out_as_the_way_over_the_floor(tmp_path, roll, pitch, has_base):
    messages, _, warnings = read(tmp_path, lidar_odometry(turned(roll, pitch, at=(0, 0, 0.5)), has_base=has_base))
    poses = [message.pose for message in messages if isinstance(message, Odometry)]
    truth = [in_odom(pose) for _, pose in path(STEPS)]
    assert (poses[0].inverse() @ poses[-1]).near(truth[-1], Tolerance(0.01, 0.005)) and warnings == []


def test_odometry_does_not_jump_when_the_lean_is_found_and_a_correction_is_of_the_level_frame():
    made, lean, (time, _, points) = Translator(RosSettings()), turned(25, 40, at=(0, 0, 0)), next(drive())
    made.transforms(tf(link("base_link", "laser")), static=True)
    far = tf(link("odom", "base_link", compose(lean, Transform(30, -20)), time))
    made.mount("laser")
    (before,) = made.transforms(far, static=False)
    made.scan(cloud(time, points))
    (after,) = made.transforms(far, static=False)
    assert made.clouds.lean.level and after.pose.near(before.pose, Tolerance(1e-6, 1e-6))
    (heard,) = made.transforms(tf(link("map", "odom", invert(lean), time)), static=False)
    assert isinstance(heard, Correction)
    assert (made.levelled(heard).pose @ after.pose).near(Pose(30, -20), Tolerance(0.01, 0.001))


@pytest.mark.parametrize(("roll", "pitch"), [(0, 18), (-40, 0), (-90, 0), (30, -55), (0, 135), (180, 0)])
def test_a_wrong_mount_is_named_once_with_its_cure_and_nothing_is_vouched_for(tmp_path, roll, pitch):
    real = turned(roll, pitch)
    outcome = run(tmp_path, mounted(real, said=turned()))
    (text,) = outcome.warnings
    angle = math.degrees(math.acos(real.rotation()[2, 2]))
    assert int(re.search(r"leans by (\d+)°", text)[1]) == pytest.approx(angle, abs=1.1)  # it is rounded
    assert all(words in text for words in ("mount", "`base_link → laser`", "yaw"))
    (cure,) = origins(text)
    assert cure[:3] == real[:3] and cure.rotation()[2] == pytest.approx(real.rotation()[2], abs=math.radians(1))
    assert outcome.summary.ready == 0 and outcome.summary.last.cause == "blocked"


@pytest.mark.parametrize(("roll", "pitch"), [(5, 0), (0, -8)])
def test_a_mount_that_is_a_little_wrong_is_only_named(tmp_path, roll, pitch):
    outcome = run(tmp_path, mounted(turned(roll, pitch), said=turned()))
    assert (outcome.summary.ready, outcome.wrong) == (STEPS, [])
    assert "mount" in outcome.warnings[0] and outcome.summary.last.faults == tuple(outcome.warnings)


@pytest.mark.parametrize("spin", [28, -100])
def test_a_leaning_lidar_that_is_turned_about_its_axis_blocks_however_little_the_floor_leans(tmp_path, spin):
    said = turned(0, 167)
    real = compose(said, turned(yaw=spin, at=(0, 0, 0)))
    _, tilt, _ = read(tmp_path, mounted(real, said))
    assert tilt.blocks and origins(tilt.text)[1].turn(real) < 0.03 and tilt.spun.turn(real) < 0.03


@pytest.mark.parametrize("frame", ["laser", "base_link", "odom"])
def test_a_recording_that_is_given_the_cure_has_no_fault_and_the_right_slice(tmp_path, frame):
    real = turned(0, 20)
    _, tilt, _ = read(tmp_path / "wrong", entries := mounted(real, turned(), frame))
    assert ("the node that transforms the cloud" in tilt.text) == (frame != "laser")
    cured, tilt, warnings = read(tmp_path / "cured", entries, mount=tilt.mount)
    sound, *_ = read(tmp_path / "sound", mounted(real, real, frame))
    ours, right = ([each.ranges for each in messages if isinstance(each, Scan)][-1] for messages in (cured, sound))
    # A cloud in another frame is turned about the base, and not about the lidar that is 0.45 m above it.
    assert np.nanmedian(np.abs(ours - right)) < (0.01 if frame == "laser" else 0.2)
    assert (tilt, warnings) == (None, [])


def test_the_cure_is_for_the_body_that_sways_over_the_footprint(tmp_path):
    real, entries = turned(-25, 0, at=(0.1, 0, 0.1)), mount(turned(at=(0.1, 0, 0.1)))
    for time, footprint, points in drive():
        body = Transform(0, 0, 0.3, *tilted(time, 3).as_quat())
        links = link("odom", "base_footprint", footprint, time), link("base_footprint", "base_link", body, time)
        seen = moved(invert(compose(footprint, compose(body, real))), points)
        entries += [(time, "/tf", tf(*links)), (time, "/points", cloud(time, seen))]
    _, tilt, _ = read(tmp_path, entries, ros=RosSettings(base_frame="base_footprint"))
    (cure,) = origins(tilt.text)
    assert "`base_link → laser`" in tilt.text and cure[:3] == real[:3] and cure.turn(real) < math.radians(1.5)


class Trot:
    """One simulated robot, heard through odometry with its attitude, and through odometry that is flat."""

    def __init__(self, lidar, world=HALL, start=START, solids=()):
        self.robot, self.translators = Quadruped(world, start, 2, lidar), [Translator(RosSettings()) for _ in "ab"]
        self.robot.solids = solids
        self.tell(lidar.mount)

    def tell(self, said):
        for translator in self.translators:
            translator.transforms(tf(link("base_link", "laser", said)), static=True)

    def run(self, seconds, speed=0.0, turn=0.0):
        """What each translator holds at each cloud."""
        self.robot.drive(speed, turn)
        held = []
        for _ in range(round(seconds * self.robot.lidar.rate)):
            sweep = self.robot.sweep()
            body = sweep.bodies[-1][1]
            for made, pose in zip(self.translators, (body, Transform.from_pose(body.planar())), strict=True):
                made.transforms(tf(link("odom", "base_link", pose, sweep.stamp)), static=False, now=sweep.stamp)
                made.scan(cloud(sweep.stamp, sweep.in_lidar))
                held.append((made.clouds.tilt, made.clouds.lean.level))
        return held


@pytest.mark.parametrize("lidar", LIDARS)
@pytest.mark.parametrize(
    "place",
    [{"solids": RAMP}, {"solids": STAIR}, {"world": empty_room(40, 1.8), "start": Pose(15, 0.8)}],
    ids=["ramp", "stair", "corridor"],
)
def test_a_sound_robot_is_left_alone(lidar, place):
    trot = Trot(LIDARS[lidar], **place)
    assert set(trot.run(2.5) + trot.run(9 if place.get("solids") is RAMP else 4, 0.9)) == {(None, None)}


def test_a_trotting_go2_is_told_its_mount_until_that_is_mended():
    trot, real = Trot(GO2_LIDAR), GO2_LIDAR.mount
    trot.tell(compose(turned(0, 14, at=(0, 0, 0)), real))
    for tilt, _ in trot.run(4, 0.6, 0.2)[-2:]:
        assert tilt.blocks and tilt.mount.turn(real) < math.radians(2)
    trot.tell(real)
    assert set(trot.run(1, 0.6)) == {(None, None)}


def test_a_lidar_that_is_knocked_on_the_way_is_named():
    trot = Trot(LIDARS["spinning"])
    assert set(trot.run(3, 0.8)) == {(None, None)}
    trot.robot.lidar = replace(trot.robot.lidar, mount=turned(20, at=SPINNING_LIDAR.mount[:3]))
    assert all(tilt and tilt.blocks for tilt, _ in trot.run(16, 0.5)[-2:])


def test_a_wall_is_taken_for_the_floor_only_once_it_has_turned_with_the_robot():
    trot = Trot(replace(LIDARS["spinning"], mount=turned(90, at=(0, 0, 0.25))), empty_room(9, 9), Pose(4, 4))
    trot.tell(Transform(z=0.25))
    assert not any(tilt for tilt, _ in trot.run(1))
    assert all(tilt and tilt.mount.turn(trot.robot.lidar.mount) < 0.05 for tilt, _ in trot.run(3, 0, 0.5)[-2:])
