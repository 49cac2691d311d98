"""`wayfix refresh`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wayfix.cli.options import MapOrFloors, OdomTopic, ScanTopic, SettingsFile
from wayfix.cli.progress import with_progress
from wayfix_core.errors import WayfixError


def refresh(
    map_file: MapOrFloors,
    bags: Annotated[list[Path], Argument(metavar="BAG...", help="Recordings of ordinary drives on that map.")],
    out: Annotated[
        Path, Option(metavar="NEW.yaml", help="The new map, with its image and a picture. For floors, a folder.")
    ],
    add_only: Annotated[
        bool, Option("--add-only", help="Remove nothing, so that painted keep-out lines stay.")
    ] = False,
    scan_topic: ScanTopic = None,
    odom_topic: OdomTopic = None,
    settings_file: SettingsFile = None,
) -> None:
    """Mend an out-of-date map from recordings, in the same frame."""
    from wayfix.calibration import calibrate
    from wayfix.files.bags import Recording
    from wayfix.files.floors import load_map
    from wayfix.locator import Locator
    from wayfix.recorder.layout import settings_for
    from wayfix.refresh.comparison import compare
    from wayfix.refresh.destination import destinations, write
    from wayfix.refresh.summary import summary
    from wayfix_core.floors import Floors

    # A bag that is named twice would be its own second witness.
    bags = list({bag.expanduser().resolve(): bag for bag in bags}.values())
    flags = {"ros.scan_topic": scan_topic, "ros.odom_topic": odom_topic}
    settings = {bag: settings_for(bag, settings_file, flags) for bag in bags}
    site, floors = Floors.of(load_map(map_file)), destinations(map_file, out)
    for bag in bags:
        with Recording(bag, settings[bag].ros, warn=lambda _: None):  # a wrong name must not wait for its turn
            pass
    locator, missing_walls = Locator(site), None
    for bag in bags:
        if (calibration := calibrate(site, bag, settings[bag].ros, locator, [])) and calibration.faults:
            raise WayfixError(f"a refresh from {bag} would draw the map wrongly, as {calibration.faults[0]}")
        missing_walls = missing_walls or (calibration and calibration.missing_walls)
    comparison = compare(site, settings, with_progress, add_only)
    if not comparison.is_sure:
        which = bags[0] if len(bags) == 1 else f"any of the {len(bags)} bags. In {bags[0]}"
        raise WayfixError(
            f"the map cannot be refreshed from {which}: {missing_walls or comparison.drives[bags[0]].flaw}"
        )
    write(floors, {name: each.redrawing for name, each in comparison.floors.items()})
    print(*summary(comparison), sep="\n")
    for each in floors.values():
        print(f"Wrote {each.yaml} and {each.image.name}. {each.picture.name} shows the changes.")


COMMANDS = (refresh,)
