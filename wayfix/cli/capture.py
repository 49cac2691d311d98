"""`wayfix capture`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from wayfix.cli.options import BagPath, ImageTopic, MapFile, OdomTopic, ScanTopic, SettingsFile


def capture(
    map_file: MapFile,
    bag: BagPath,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The places file to make or add to. By default, beside the map.")
    ] = None,
    scan_topic: ScanTopic = None,
    odom_topic: OdomTopic = None,
    image_topic: ImageTopic = None,
    settings_file: SettingsFile = None,
) -> None:
    """Build the camera's places file from a recording."""
    from wayfix.cli.progress import with_progress
    from wayfix.files.maps import load_map
    from wayfix.runs.capture import capture_bag
    from wayfix.settings import load_settings

    flags = {"ros.scan_topic": scan_topic, "ros.odom_topic": odom_topic, "ros.image_topic": image_topic}
    settings = load_settings(settings_file, flags)
    grid = load_map(map_file)
    out = (out or settings.camera.places or map_file.with_suffix(".places")).expanduser()
    captured, skipped = capture_bag(grid, bag, out, settings, with_progress)
    print(f"Captured {captured:,} places into {out}")
    for reason, count in skipped.most_common():
        print(f"Skipped {count:,} where {reason}")


COMMANDS = (capture,)
