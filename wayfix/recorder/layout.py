"""What a recording's folder holds, and the settings with which it plays again."""

import json
from pathlib import Path
from typing import Any

from wayfix.settings import Settings, load_settings
from wayfix_core.errors import WayfixError
from wayfix_proto.ros.settings import RosSettings

ABOUT, FORMAT = "wayfix-recording.json", 1
BAG, MAP, SETTINGS = "run", "map.yaml", "settings.yaml"
JUDGING = ("manager", "builtin_tracker", "modified_prob_classifier", "lost_detector")  # sections that name no file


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
        recorded = load_settings(own)
        sections = {name: getattr(recorded, name) for name in JUDGING}
        sections["explore"] = recorded.explore.model_copy(update={"keepout": settings.explore.keepout})
        settings = settings.model_copy(update=sections)
    return settings.model_copy(update={"ros": RosSettings()})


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
