import io
import subprocess
import sys
from dataclasses import replace

from rich.console import Console

from wayfix.demo import stage as staging
from wayfix.demo.stage import Stage
from wayfix.demo.story import tell
from wayfix.settings import Settings
from wayfix.sim import Laser, Simulator, generate_building
from wayfix.system import in_process
from wayfix_core.pose import Pose
from wayfix_proto.messages import Status
from wayfix_proto.walk_messages import Plan
from wayfix_proto.walk_settings import ExploreSettings

BUILDING = generate_building()


def told(distort=lambda status: status):
    """The story with no camera, in this process. `distort` stands for a system that has gone wrong."""
    bus, output = in_process(Settings(), "builtin", ExploreSettings(radius=0.25)), io.StringIO()
    robot = Simulator(BUILDING.grid, BUILDING.start, laser=Laser(beams=360, rate=5))
    plans = [Plan(0.0)]

    def exchange(messages):
        said = [reply for message in messages for reply in bus.publish(message, robot.time)]
        plans.extend(message for message in said if isinstance(message, Plan))
        return [distort(message) if isinstance(message, Status) else message for message in said]

    stage = Stage(robot, exchange, lambda: (plans[-1].speed, plans[-1].turn_rate), Console(file=output, width=250))
    return *tell(stage, BUILDING), output.getvalue()


def test_without_a_camera_the_robot_walks_out_of_the_twin():
    went_well, outcome, output = told()
    assert went_well, outcome
    assert "ready" in output.partition("Its advice is")[2].partition("It has walked")[0].replace("not ready", "")


def test_a_wrong_pose_fails_the_demo():
    went_well, outcome, _ = told(lambda status: replace(status, pose=status.pose and status.pose @ Pose(0.6)))
    assert not went_well
    assert "vouched for a wrong pose" in outcome


def test_a_robot_that_is_never_found_fails_the_demo(monkeypatch):
    monkeypatch.setattr(staging, "PATIENCE", 2)
    went_well, outcome, _ = told(lambda status: replace(status, ready=False, reason="no idea"))
    assert not went_well
    assert "for the robot to be found: no idea" in outcome


def test_the_demo_runs_on_real_processes_with_the_real_model(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "250")
    monkeypatch.setenv("WAYFIX_STATE_DIR", str(state := tmp_path / "state"))  # as in the image
    monkeypatch.setenv("WAYFIX_MANAGER__REMEMBER_POSE", "true")
    result = subprocess.run(
        [sys.executable, "-m", "wayfix", "demo"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stdout + result.stderr
    rest = result.stdout
    for words in (
        "http://127.0.0.1:",
        "GLOBAL_LOCALIZING",
        "rejected",
        "RECOVERING",
        "ambiguous",
        "has walked",
        "uncovered",
        "none was wrong",
    ):
        _, found, rest = rest.partition(words)
        assert found, f"{words} is missing from\n{result.stdout}"
    assert not state.exists()
    assert rest.endswith("out/demo/report.html\n")
    assert "RECOVERING" in (tmp_path / "out/demo/report.html").read_text("utf-8")
