"""The whole system in the caller's process."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import wayfix
from tests.scenario import LASER, RIGHT
from tests.worlds import building, in_plain_room, in_twin
from wayfix.files.maps import save_map
from wayfix.sim import Simulator, generate_tower
from wayfix_core.pose import Pose
from wayfix_proto.camera_messages import Hint, Hints
from wayfix_proto.messages import Fault, Heartbeat, InitialPose, Odometry, Relocalize, State, Status


def started(at=None):
    return wayfix.Localizer(building().grid), Simulator(building().grid, at or building().start, laser=LASER)


def is_found(localizer, robot, seconds=1.0, tamper=lambda message: [message]):
    for message in robot.run(seconds):
        for each in tamper(message):
            localizer.feed(each)
    return localizer.status.ready and localizer.status.pose.near(robot.pose, RIGHT)


def test_the_readmes_lines_find_the_robot_and_write_nothing(tmp_path, monkeypatch, capsys):
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    (program,) = [block for block in re.findall(r"```python\n(.*?)```", readme, re.DOTALL) if "Localizer" in block]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    Path("site").mkdir()
    save_map(building().grid, Path("site/map.yaml"))
    before = set(tmp_path.rglob("*"))
    odometry, scan = Simulator(building().grid, building().start, laser=replace(LASER, mount=wayfix.Transform())).step()
    given = {name: getattr(scan, name) for name in ("ranges", "angle_min", "angle_increment", "stamp")}
    exec(program, names := given | odometry.pose._asdict())
    assert names["localizer"].status.pose.near(building().start, RIGHT)
    assert capsys.readouterr().out.startswith("True") and set(tmp_path.rglob("*")) == before


def test_it_follows_a_walk_recovers_from_a_carry_and_never_asks_to_move():
    localizer, robot = started()
    assert localizer.status is None
    robot.wander(avoid=building().twins)
    assert is_found(localizer, robot, 5)
    robot.kidnap(in_twin(0))
    robot.drive()
    assert not is_found(localizer, robot, 8) and localizer.status.cause == "ambiguous"
    assert localizer.velocity == (0, 0)
    robot.kidnap(in_plain_room(3))
    assert is_found(localizer, robot)


@pytest.mark.parametrize(
    "help_",
    [
        lambda robot: [InitialPose(robot.pose)],
        lambda robot: [InitialPose(wayfix.Transform.from_pose(robot.pose))],
        lambda robot: [Hints(robot.time, (Hint(robot.pose, 0.6, verified=True),))] * 3,
    ],
    ids=["a pose", "a transform", "hints"],
)
def test_help_settles_a_twin_until_it_is_told_to_search_again(help_):
    localizer, robot = started(in_twin(1))
    assert not is_found(localizer, robot)
    for message in help_(robot):
        localizer.feed(message)
    assert is_found(localizer, robot)
    localizer.feed(Relocalize())
    assert not is_found(localizer, robot)


def test_time_is_that_of_the_stamps():
    localizer, robot = started()
    assert is_found(localizer, robot)
    assert not is_found(localizer, robot, 0.7, lambda message: [message] * isinstance(message, Odometry))
    assert localizer.status.cause == "laser_silent"
    localizer.feed(Heartbeat("mine", 1, "robot", faults=(Fault("wait", blocks=True),)))
    assert not is_found(localizer, robot, 1.5) and is_found(localizer, robot, 1.5)


@pytest.mark.parametrize("leap", [-1e6, -5, 1e6])
def test_a_clock_that_leaps_does_not_stop_time(leap):
    localizer, robot = started()
    assert is_found(localizer, robot)
    robot.time += leap
    assert is_found(localizer, robot, 2)
    assert not is_found(localizer, robot, 0.7, lambda message: [message] * isinstance(message, Odometry))


@pytest.mark.parametrize("restamp", [lambda stamp: stamp + 12, lambda stamp: stamp - 12, lambda _: 0.0])
def test_odometry_may_have_a_clock_of_its_own(restamp):
    localizer, robot = started()
    assert is_found(
        localizer, robot, 3, lambda m: [replace(m, stamp=restamp(m.stamp)) if isinstance(m, Odometry) else m]
    )
    assert "two clocks" in localizer.status.faults[0]


def test_a_buffer_that_the_caller_fills_again_does_not_change_what_was_fed():
    localizer, robot = started()
    odometry, scan = robot.step()
    localizer.feed(odometry)
    localizer.feed(scan)
    assert not np.shares_memory(localizer._bus.services[0].estimator.estimate.step.observation.scan.ranges, scan.ranges)


def test_it_takes_floors():
    tower = generate_tower(2, seed=1)
    localizer = wayfix.Localizer(tower.floors)
    assert is_found(localizer, Simulator(tower.floors.grids["2"], tower.cabins["2"] @ Pose(1.6), laser=LASER))
    assert localizer.status.map == "2"


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (Pose(), "Pose is no message. Use one of"),
        (None, "NoneType is no message"),
        (Status(State.MONITORING, True, ""), "a Status cannot be fed"),
        (InitialPose((1.0, 2.0)), "initial_pose: pose: expected Transform, found tuple"),
        (Odometry(1.0, wayfix.Transform()), "odometry: pose: expected Pose, found Transform"),
        (Hints(1.0, (Pose(),)), "hints: hints: expected list of Hint, found tuple"),
        (Hints("soon", ()), "hints: stamp: expected float, found str"),
    ],
)
def test_a_wrong_type_is_named_and_nothing_is_lost(message, words):
    localizer, robot = started()
    assert is_found(localizer, robot, 0.2)
    with pytest.raises(wayfix.WayfixError, match=words):
        localizer.feed(message)
    assert is_found(localizer, robot, 0.1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: wayfix.Localizer(np.zeros((4, 4))), "the map must be a path"),
        (lambda: wayfix.Localizer("nowhere.yaml"), "nowhere.yaml"),
        (lambda: wayfix.Localizer(building().grid, {"tracker": "builtin"}), "the settings must be"),
        (lambda: is_found(*started(), tamper=lambda message: [replace(message, stamp=0.0)]), "all stamped 0"),
        (lambda: Odometry(1.0, None), "odometry must be"),
        (lambda: Odometry(Pose(), 1.0), "odometry must be"),
        (lambda: wayfix.Scan("far", 0.0, 0.1), "a scan's ranges"),
        (lambda: wayfix.Scan([1.0], None, 0.1), "a scan's stamp, angles"),
        (lambda: wayfix.Scan([1.0], 0.0, 0.1, mount=(0.1, 0.0)), "the laser's mount"),
    ],
)
def test_other_mistakes_are_named_too(make, words):
    with pytest.raises(wayfix.WayfixError, match=words):
        make()


def test_a_pose_will_do_as_a_lasers_mount():
    assert wayfix.Scan([1.0], 0.0, 0.1, mount=Pose(0.2, 0.0, 1.0)).mount == wayfix.Transform.from_pose(
        Pose(0.2, 0.0, 1.0)
    )
