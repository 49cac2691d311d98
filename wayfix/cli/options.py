"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

MapFile = Annotated[Path, Argument(metavar="MAP", help="A map_server YAML file.")]
MapOrFloors = Annotated[Path, Argument(metavar="MAP", help="A map_server YAML file, or a folder with one a floor.")]
BagPath = Annotated[Path, Argument(metavar="BAG", help="A ROS 1 or ROS 2 recording.")]
SettingsFile = Annotated[
    Path | None, Option("--settings", metavar="FILE", envvar="WAYFIX_SETTINGS", help="A YAML file of settings.")
]
ScanTopic = Annotated[str | None, Option(metavar="TOPIC", help="The lidar's topic, when the bag has several.")]
OdomTopic = Annotated[str | None, Option(metavar="TOPIC", help="The odometry topic, when the bag has several.")]
ImageTopic = Annotated[str | None, Option(metavar="TOPIC", help="The camera's topic, when the bag has several.")]
