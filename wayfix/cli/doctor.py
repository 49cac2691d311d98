"""`wayfix doctor`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wayfix.cli.options import MapFile, OdomTopic, ScanTopic, SettingsFile
from wayfix.cli.progress import with_progress


def doctor(
    map_file: MapFile,
    bag: Annotated[Path | None, Argument(metavar="[BAG]", help="A recording made on that map.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Draw where the map is ambiguous, or has changed.")
    ] = None,
    scan_topic: ScanTopic = None,
    odom_topic: OdomTopic = None,
    settings_file: SettingsFile = None,
) -> None:
    """Name what will hurt in a map and a recording."""
    from wayfix.doctor import examine
    from wayfix.doctor.picture import plot_survey
    from wayfix.pictures import check_destination
    from wayfix.settings import load_settings

    if plot:
        check_destination(plot, map_file)
    settings = load_settings(settings_file, {"ros.scan_topic": scan_topic, "ros.odom_topic": odom_topic})
    examination = examine(map_file, bag, settings.ros, with_progress)
    print(*examination.lines(), sep="\n")
    if plot:
        plot_survey(examination, plot)
        print(f"Wrote {plot}")


COMMANDS = (doctor,)
