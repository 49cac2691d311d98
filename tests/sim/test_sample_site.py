import errno
from unittest.mock import patch

import numpy as np
import pytest
from typer.testing import CliRunner

from wayfix.cli.main import app
from wayfix.files.bags import Recording
from wayfix.files.maps import load_map
from wayfix.sim import cast, generate_building
from wayfix_core.errors import WayfixError
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Image, Odometry
from wayfix_proto.ros.settings import RosSettings


def test_the_map_the_bag_and_the_truth_agree(tmp_path):
    for seconds in ("1", "3"):  # the second run replaces the first
        result = CliRunner().invoke(app, ["sim", "--record", str(tmp_path), "--seconds", seconds, "--seed", "2"])
        assert f"wayfix replay {tmp_path}/map.yaml {tmp_path}/run" in result.output
    grid, truth = load_map(tmp_path / "map.yaml"), np.loadtxt(tmp_path / "truth.tum")
    assert grid.digest == generate_building(2).grid.digest
    with Recording(tmp_path / "run", RosSettings()) as recording:
        messages = [message for _, message in recording]
    scans = [message for message in messages if isinstance(message, Scan)]
    assert len(scans) == len(truth) == sum(isinstance(message, Odometry) for message in messages) == 30
    for scan, (stamp, *transform) in zip(scans, truth, strict=True):
        assert scan.stamp == pytest.approx(stamp, abs=1e-5)
        expected = cast(grid, Transform(*transform).planar()).beams().points
        assert np.median(np.hypot(*(scan.beams().points - expected).T)) < 0.02


@pytest.mark.parametrize("flags", [["--seconds", "0"], ["--seconds", "nan"], ["--size", "3"]])
def test_a_bad_flag_writes_nothing(tmp_path, flags):
    result = CliRunner().invoke(app, ["sim", "--record", str(tmp_path / "out"), *flags])
    assert isinstance(result.exception, WayfixError)
    assert not list(tmp_path.iterdir())


def test_a_users_own_map_is_not_replaced(tmp_path):
    (tmp_path / "map.yaml").write_text("mine")
    result = CliRunner().invoke(app, ["sim", "--record", str(tmp_path)])
    assert "not the simulator's" in str(result.exception)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_old_mapping_run_goes_only_once_the_new_files_are_in_place(tmp_path):
    flags = ["sim", "--record", str(tmp_path), "--seconds", "1", "--size", "20"]
    CliRunner().invoke(app, [*flags, "--camera"])
    with patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device")):
        assert isinstance(CliRunner().invoke(app, flags).exception, WayfixError)
    assert (tmp_path / "mapping").exists()
    CliRunner().invoke(app, flags)
    assert not (tmp_path / "mapping").exists()


def test_the_mapping_run_takes_pictures_in_both_twins(tmp_path):
    CliRunner().invoke(app, ["sim", "--record", str(tmp_path), "--seconds", "1", "--size", "20", "--camera"])
    latest, spots = {}, []
    with Recording(tmp_path / "mapping", RosSettings(), images=True, localizer=True) as recording:
        for _, message in recording:
            latest[type(message)] = message
            if isinstance(message, Image) and Odometry in latest:
                spots.append(latest[Correction].pose @ latest[Odometry].pose)
    for twin in generate_building(0, 20).twins:
        assert sum(twin.centre.distance(spot) < 0.1 for spot in spots) >= 30


def test_only_files_that_are_still_the_simulators_are_replaced(tmp_path):
    command = ["sim", "--record", str(tmp_path), "--seconds", "1", "--size", "20"]
    CliRunner().invoke(app, command)
    assert CliRunner().invoke(app, [*command, "--seed", "2"]).exit_code == 0
    (tmp_path / "run" / "mine.db3").write_text("a real recording")
    assert "not the simulator's" in str(CliRunner().invoke(app, command).exception)
    assert (tmp_path / "run" / "mine.db3").exists()


@pytest.mark.parametrize("name", ["run#1", "a?b", "50%20x"])
def test_a_folder_may_have_any_name(tmp_path, name):
    CliRunner().invoke(app, ["sim", "--record", str(tmp_path / name), "--seconds", "1", "--size", "20"])
    with Recording(tmp_path / name / "run") as recording:
        assert recording.scan_count == 10
    assert [path.name for path in tmp_path.iterdir()] == [name]
