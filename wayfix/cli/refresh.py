"""`wayfix refresh`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wayfix.cli.options import MapFile, OdomTopic, ScanTopic, SettingsFile
from wayfix.cli.progress import with_progress
from wayfix_core.errors import WayfixError


def refresh(
    map_file: MapFile,
    bags: Annotated[list[Path], Argument(metavar="BAG...", help="Recordings of ordinary drives on that map.")],
    out: Annotated[Path, Option(metavar="NEW.yaml", help="The new map. Its image and a picture go beside it.")],
    add_only: Annotated[
        bool, Option("--add-only", help="Remove nothing, so that painted keep-out lines stay.")
    ] = False,
    scan_topic: ScanTopic = None,
    odom_topic: OdomTopic = None,
    settings_file: SettingsFile = None,
) -> None:
    """Mend an out-of-date map from recordings, in the same frame."""
    from wayfix.files.bags import Recording
    from wayfix.files.maps import load_map
    from wayfix.refresh.comparison import compare
    from wayfix.refresh.destination import Destination
    from wayfix.refresh.summary import summary
    from wayfix.settings import load_settings

    settings = load_settings(settings_file, {"ros.scan_topic": scan_topic, "ros.odom_topic": odom_topic})
    grid, destination = load_map(map_file), Destination(out.expanduser())
    destination.check(map_file)
    # A bag that is named twice would be its own second witness.
    bags = list({bag.expanduser().resolve(): bag for bag in bags}.values())
    for bag in bags[1:]:
        with Recording(bag, settings.ros, warn=lambda _: None):  # a wrong name must not wait for its turn
            pass
    comparison = compare(grid, bags, settings, with_progress, add_only)
    if not comparison.is_sure:
        which = bags[0] if len(bags) == 1 else f"any of the {len(bags)} bags. In {bags[0]}"
        raise WayfixError(f"the map cannot be refreshed from {which}: {comparison.drives[bags[0]].flaw}")
    destination.write(comparison.redrawing)
    print(*summary(comparison), sep="\n")
    print(f"Wrote {destination.yaml} and {destination.image.name}. {destination.picture.name} shows the changes.")


COMMANDS = (refresh,)
