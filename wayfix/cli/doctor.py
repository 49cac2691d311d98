"""`wayfix doctor`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wayfix.cli.options import MapOrFloors, OdomTopic, ScanTopic, SettingsFile
from wayfix.cli.progress import with_progress


def doctor(
    map_file: MapOrFloors,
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
    from wayfix.doctor.floors import examine_floors
    from wayfix.doctor.picture import plot_forecast
    from wayfix.pictures import check_destination
    from wayfix.recorder.layout import settings_for
    from wayfix.settings import load_settings
    from wayfix_core.floors import Floor, Floors

    if plot:
        check_destination(plot, map_file)
    flags = {"ros.scan_topic": scan_topic, "ros.odom_topic": odom_topic}
    settings = settings_for(bag, settings_file, flags) if bag else load_settings(settings_file, flags)
    if map_file.expanduser().is_dir():
        examinations, on_the_bag = examine_floors(map_file, bag, settings.ros, with_progress)
    else:
        examination = examine(map_file, bag, settings.ros, with_progress)
        examinations, on_the_bag = {"": examination}, examination.ending
    site = Floors(tuple(Floor(floor, examination.grid) for floor, examination in examinations.items()))
    print(f"Identity: {site.identity}, as in the status of a robot that has this map.")
    for floor, examination in examinations.items():
        print(*([f"Floor {floor}"] if floor else []), *examination.lines(), sep="\n")
        if plot:
            picture = plot.with_stem(f"{plot.stem}-{floor}") if floor else plot
            check_destination(picture, map_file)
            plot_forecast(examination, picture)
            print(f"Wrote {picture}")
        print(end="\n" if floor else "")
    print(*on_the_bag, sep="\n", end="\n" if on_the_bag else "")


COMMANDS = (doctor,)
