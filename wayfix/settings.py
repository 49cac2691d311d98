"""Every setting, from one YAML file, then the environment, then flags."""

from pathlib import Path
from typing import Any

import yaml

from wayfix_core.settings import Section
from wayfix_lost_detector.settings import ClassifierSettings, LostDetectorSettings
from wayfix_manager.settings import ManagerSettings
from wayfix_proto.messages import TrackerKind
from wayfix_proto.ros_settings import RosSettings
from wayfix_ros_bridge.settings import BridgeSettings
from wayfix_tracker.settings import TrackerSettings
from wayfix_vpr.settings import CameraSettings


class Settings(Section):
    tracker: TrackerKind | None = None
    """Who tracks the robot: `amcl` or `builtin`. By default AMCL with the ROS bridge, and the built-in one without."""
    ros: RosSettings = RosSettings()
    bridge: BridgeSettings = BridgeSettings()
    manager: ManagerSettings = ManagerSettings()
    builtin_tracker: TrackerSettings = TrackerSettings()
    camera: CameraSettings = CameraSettings()
    modified_prob_classifier: ClassifierSettings = ClassifierSettings()
    lost_detector: LostDetectorSettings = LostDetectorSettings()


def load_settings(file: Path | None = None, flags: dict[str, Any] | None = None) -> Settings:
    """`flags` has dotted names such as `ros.scan_topic`. A flag that is None was not given."""
    values = yaml.safe_load(file.read_text()) if file else {}
    for name, value in (flags or {}).items():
        section, _, key = name.rpartition(".")
        if value is not None:
            (values.setdefault(section, {}) if section else values)[key] = value
    return Settings.model_validate(values)
