import re
import sys
import threading

import pytest

from wayfix.settings import load_settings
from wayfix_core.errors import WayfixError
from wayfix_proto.transport.watchdog import Watchdog
from wayfix_ros_bridge.main import run_bridge
from wayfix_ros_bridge.names import Names


def names(**flags):
    settings = load_settings(None, {name.replace("__", "."): value for name, value in flags.items()})
    return Names(settings.ros, settings.bridge)


def test_without_rclpy_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy.node", None)
    settings = load_settings()
    with pytest.raises(WayfixError, match=r"needs rclpy.*source /opt/ros/.*docker compose up"):
        run_bridge(settings.ros, settings.bridge, "amcl", threading.Event(), Watchdog())


@pytest.mark.parametrize("namespace", ["go2", "/go2", "/go2/"])
def test_a_namespace_goes_before_relative_names_only(namespace):
    found = names(bridge__namespace=namespace, bridge__remap={"tf": "/tf"}, ros__pose_topic="/laser_amcl_pose")
    assert (found.scan, found["tf_static"], found["wayfix/ready"]) == (
        "/go2/scan",
        "/go2/tf_static",
        "/go2/wayfix/ready",
    )
    assert (found.pose, found["tf"], found["/diagnostics"]) == ("/laser_amcl_pose", "/tf", "/diagnostics")


@pytest.mark.parametrize("name", ["front scan", "2d/scan", "scan/", "a//b", "go-2"])
def test_an_illegal_name_is_refused_with_its_setting(name):
    with pytest.raises(WayfixError, match=r"ros\.scan_topic is no ROS name"):
        names(ros__scan_topic=name)


def test_a_remap_of_an_unknown_topic_lists_the_known_ones():
    with pytest.raises(WayfixError, match="initialpose_validated"):
        names(bridge__remap={"initial_pose": "x"})


@pytest.mark.parametrize("file", ["settings.yaml", "go2.yaml"])
def test_the_shipped_settings_load_with_and_without_their_camera(file, pytestconfig, tmp_path):
    shipped = pytestconfig.rootpath / "deploy" / file
    assert load_settings(shipped).camera.places is None

    (tmp_path / file).write_text(re.sub(r"# (\w+\.\w+: )", r"\1", shipped.read_text()))
    settings = load_settings(tmp_path / file)
    assert settings.camera.places.parent.name == "places"
    assert Names(settings.ros, settings.bridge).image.startswith("/camera/")
