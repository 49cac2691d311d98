"""Faults that only the map can show: its own, and those of the laser's ranges and angles."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.calibration.drives import GRID, LASER, Live, doctor, drive, files, stretched, with_scans
from tests.files.sites import floor, wayfix
from tests.scenario import Scenario
from tests.worlds import building, empty_room, painted
from wayfix.calibration import Cure
from wayfix.doctor import examine
from wayfix.sim import aged, cast, generate_tower
from wayfix_core.calibration.diagnosis import Diagnosis
from wayfix_core.calibration.numbers import Calibration
from wayfix_core.calibration.trials import Trials
from wayfix_core.calibration.words import findings
from wayfix_core.candidate import Candidate
from wayfix_core.floors import Floor, Floors
from wayfix_core.grid import OCCUPIED, UNKNOWN
from wayfix_core.matching.distance_field import prepare
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.search_messages import SearchShare, ShareResult


def flipped(grid, axis=1):
    return replace(grid, cells=np.flip(grid.cells, axis).copy())


def as_is(scan):
    return scan


def upside_down(scan):
    return Cure(Calibration(laser_hand=-1)).scan(scan)


def widened(factor):
    return lambda scan: replace(scan, angle_increment=factor * scan.angle_increment)


FAULTS = {
    "flipped": (flipped(GRID), as_is, "untrue_map", "the map is mirrored"),
    "coarser": (replace(GRID, resolution=0.057), as_is, "untrue_map", "Set `resolution: 0.05`"),
    "finer": (replace(GRID, resolution=0.035), as_is, "untrue_map", "Set `resolution: 0.05`"),
    "upside down": (GRID, upside_down, "miswired", "the laser is mirrored.*Add 180° to the roll"),
    "feet": (GRID, stretched(1 / 0.3048), "miswired", r"ranges are 3.28 times the true ones.* by 0.3048"),
    "short": (GRID, stretched(0.7), "miswired", r"ranges are 0.(69|70?)\d? times"),
    "wide": (GRID, widened(1.2), "miswired", "span 299°, and the scans say 359°.*`angle_increment: 0.017453`"),
    "degrees": (GRID, widened(180 / np.pi), "miswired", "`angle_increment: 0.017453`"),
}


@pytest.mark.parametrize(("grid", "change", "cause", "named"), FAULTS.values(), ids=FAULTS)
def test_live_it_is_never_ready_and_ends_by_naming_the_one_witness(grid, change, cause, named):
    live = Live(with_scans(drive(), change), grid)
    assert not any(live.ready)
    assert live.last.cause == cause and re.search(named, live.last.reason)
    assert not re.search("seems|Or else|odometry's", " ".join(live.last.faults))


@pytest.mark.parametrize(("grid", "change", "_", "named"), FAULTS.values(), ids=FAULTS)
def test_doctor_names_it_alone_and_its_cure_makes_the_run_fit(tmp_path, grid, change, _, named):
    examination = doctor(tmp_path, with_scans(drive(), change), grid)
    (problem,), (ending,) = examination.problems, examination.ending
    assert re.search(named, problem) and not re.search("refresh|Or else", problem)
    ready, fit = re.search(r"ready at (\d+) of 80 scans, and fits the map by (\S+) ", ending).groups()
    assert int(ready) >= 78 and float(fit) > 0.95


def test_a_resolution_that_is_only_a_little_off_is_named_with_its_rival(tmp_path):
    (problem,) = doctor(tmp_path, drive(), replace(GRID, resolution=0.0475)).problems
    assert re.search("Set `resolution: 0.05`.* Or else the laser's ranges .* a tape measure", problem)


def test_a_driver_that_also_has_its_first_angle_wrong_is_given_both(tmp_path):
    recorded = with_scans(drive(), lambda scan: replace(widened(1.2)(scan), angle_min=-np.pi))
    (problem,) = doctor(tmp_path, recorded).problems
    assert float(re.search(r"`angle_min: (\S+)`", problem)[1]) == pytest.approx(-LASER.fov / 2, abs=0.03)
    assert "mount" not in problem


def test_a_straight_drive_cannot_tell_a_mirrored_map_from_a_mirrored_laser_and_says_so(tmp_path):
    ahead = replace(LASER, mount=LASER.mount._replace(qz=0.0, qw=1.0))
    (problem,) = doctor(tmp_path, drive(6, ahead, ((0.4, 0.0, 1),)), flipped(GRID)).problems
    assert re.search("the map is mirrored.* Or else the laser is mirrored.* It takes a turn", problem)


def test_a_map_that_fits_the_laser_leaves_odometry_as_the_mirrored_one(tmp_path):
    def left_handed(message):
        return (
            message if isinstance(message, Scan) else replace(message, pose=Pose(*(1, -1, -1) * np.array(message.pose)))
        )

    (problem,) = doctor(tmp_path, [(now, left_handed(each), pose) for now, each, pose in drive()]).problems
    assert problem.startswith("odometry's y and heading have the wrong sign")


NEARLY_SYMMETRIC = painted(floor([(1, 1, 13, 5), (1, 5, 4, 9), (10, 5, 13, 9), (6, 5, 8, 7)]), OCCUPIED, 4, 1, 5.5, 2)


@pytest.mark.parametrize("lateness", [0.0, 0.3])
def test_a_mirrored_map_that_nearly_fits_is_not_vouched_for_even_once(lateness):
    scene = Scenario(flipped(NEARLY_SYMMETRIC), Pose(7, 3, 0.4), world=NEARLY_SYMMETRIC, tracker="builtin")
    scene.bus.delays[ShareResult] = lateness
    scene.run(3)
    assert not scene.events("ready") and "mirrored" in scene.status.reason
    scene.publish(NEARLY_SYMMETRIC)
    scene.until_ready(within=4)


def test_a_laser_that_is_mended_at_rest_is_ready_again_without_a_drive():
    scene, is_mended = Scenario(tracker="builtin"), False
    scene.tamper = lambda each: [stretched(0.5)(each) if isinstance(each, Scan) and not is_mended else each]
    scene.robot.wander()
    assert not any(scene.run(8)) and "seems" not in scene.status.reason
    scene.robot.drive()
    is_mended = True
    scene.until_ready(within=5)


def test_one_mirrored_floor_is_named():
    tower = generate_tower(2, seed=1)
    grids = tower.floors.grids
    floors = Floors((Floor("1", grids["1"]), Floor("2", flipped(grids["2"]))))
    scene = Scenario(floors, tower.cabins["2"] @ Pose(1.6), world=grids["2"], tracker="builtin")
    assert not any(scene.run(1))
    assert scene.status.reason.startswith("on floor 2, it seems that the map is mirrored")


def test_a_suspect_has_its_floor_even_if_refining_its_fit_gains_nothing():
    site = building()
    trials = Trials({"upper": prepare(site.grid)})
    trials.begin(cast(site.grid, site.start), None, None, is_new_view=True)
    trials.answer(Candidate(Pose(-9, -9), np.eye(3), 1.0, 1.0, 0.0, evidence=30.0, map="upper"))
    assert trials.suspect.floor == "upper"


def test_the_trials_end_once_the_map_has_proved_true():
    scene = Scenario(tracker="builtin")
    scene.robot.wander(avoid=building().twins)
    assert all(scene.run(10)[5:])
    scene.said.clear()
    scene.run(10)
    assert sum(isinstance(message, SearchShare) for message in scene.said) <= 6


@pytest.mark.parametrize("seed", range(3))
def test_neither_an_aged_map_nor_another_buildings_is_called_untrue(seed):
    for grid in (aged(GRID, seed=seed), building(seed + 2).grid):
        reasons = [status.reason for status in Live(drive(8), grid).statuses if status.cause == "untrue_map"]
        assert all("seems" in reason for reason in reasons) and len(reasons) < 10


def without_walls(share):
    rows, columns = np.indices(GRID.cells.shape)
    is_lost = (GRID.cells == OCCUPIED) & ((rows // 8 * 7 + columns // 8 * 3) % 10 < 10 * share)
    return replace(GRID, cells=np.where(is_lost, np.int8(UNKNOWN), GRID.cells))


def test_walls_that_were_saved_as_unknown_are_missed_live_and_by_doctor_with_and_without_a_bag(tmp_path):
    grid = without_walls(0.9)
    assert any("walls are missing" in fault for fault in Live(drive(2), grid).last.faults)
    examination = doctor(tmp_path, drive(), grid)
    (problem,) = examination.problems
    assert problem.startswith("walls are missing") and "ready at 80 of 80" in examination.ending[0]
    (problem,) = examine(tmp_path / "map.yaml", None, RosSettings()).problems
    assert "seems that walls are missing" in problem


def test_a_map_that_has_lost_some_outer_walls_is_only_old_and_is_refreshed(tmp_path):
    examination = doctor(tmp_path, drive(), without_walls(0.4))
    assert not any("walls are missing" in problem for problem in examination.problems)
    assert wayfix("refresh", tmp_path / "map.yaml", tmp_path / "bag", "--out", tmp_path / "new.yaml").returncode == 0


def test_the_map_sides_with_odometry_against_a_short_sighted_lasers_ranges(tmp_path):
    recorded = with_scans(drive(24, replace(LASER, max_range=3.0)), stretched(0.6))
    assert re.search(r"the laser's ranges are 0.(59|6)", *doctor(tmp_path, recorded).problems)


def test_the_command_ends_with_the_fit_once_cured_and_refresh_refuses(tmp_path, short_forecast):
    paths = files(tmp_path, drive(), replace(GRID, resolution=0.044))
    assert wayfix("doctor", *paths).stdout.splitlines()[-1].startswith("With these cures applied, the run is ready")
    done = wayfix("refresh", *paths, "--out", tmp_path / "new" / "map.yaml")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and "`resolution: 0.05`" in done.stderr
    assert not (tmp_path / "new").exists()


def test_an_error_that_is_rounded_to_under_its_least_is_still_worded():
    (finding,) = findings(Diagnosis(Calibration(map_scale=1.031)), drive()[1][1], resolution=0.049)
    assert "`resolution: 0.05`" in finding.cure


def test_a_scan_that_a_warp_leaves_no_return_of_does_no_harm():
    closet = empty_room(1.2, 1.2)
    scene = Scenario(start=Pose(0.45, 0.6), world=closet, tracker="builtin", check=False)
    assert not any(scene.run(1))
