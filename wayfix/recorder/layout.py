"""What a recording's folder holds, and the settings with which it plays again."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from wayfix.files.yaml_file import read_yaml
from wayfix.logs import log_warning
from wayfix.settings import Settings, load_settings
from wayfix_core.errors import WayfixError
from wayfix_proto.ros.settings import RosSettings

ABOUT, FORMAT = "wayfix-recording.json", 1
BAG, MAP, SETTINGS = "run", "map.yaml", "settings.yaml"
JUDGING = ("manager", "builtin_tracker", "modified_prob_classifier", "lost_detector", "explore")


def settings_for(bag: Path, file: Path | None, flags: dict[str, Any]) -> Settings:
    """Any bag's. One from the black box has topics of its own, and brings the robot's settings unless others are named.

    The files that those name are the robot's, so they are left out.
    """
    if not (folder := _recording_of(bag)):
        return load_settings(file, flags)
    own = folder / SETTINGS
    is_named = file is not None and file.expanduser().resolve() != own
    settings = load_settings(file if is_named else None, flags)
    if not is_named and own.exists():
        try:
            settings = _overlaid(settings, read_yaml(own, "settings file"))
        except (WayfixError, ValidationError, AttributeError):
            log_warning(f"{own} cannot be used, so the recording plays without the robot's settings")
    return settings.model_copy(update={"ros": RosSettings()})


def _overlaid(settings: Settings, recorded: dict[str, Any]) -> Settings:
    """A newer Wayfix may have had settings that this one lacks."""
    values = settings.model_dump()
    for name in JUDGING:
        known = values[name].keys() - {"keepout"}
        values[name] |= {key: value for key, value in recorded.get(name, {}).items() if key in known}
    return Settings.model_validate(values)


def _recording_of(bag: Path) -> Path | None:
    bag = bag.expanduser().resolve()
    about = (bag if bag.is_dir() else bag.parent).parent / ABOUT
    if not about.is_file():
        return None
    try:
        is_newer = json.loads(about.read_bytes())["format"] > FORMAT
    except (ValueError, KeyError, TypeError):  # the bag is no worse for it
        is_newer = False
    if is_newer:
        raise WayfixError(f"{about.parent} was recorded by a newer Wayfix, in a format that this one lacks. Upgrade")
    return about.parent
