"""`wayfix history`."""

import json
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from wayfix.cli.options import SettingsFile
from wayfix.logs import log_warning
from wayfix_core.errors import WayfixError

DAY = 86_400  # s


def history(
    as_json: Annotated[bool, Option("--json", help="Print one JSON object for each outage.")] = False,
    days: Annotated[float | None, Option(metavar="N", help="Only the last N days.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the trouble spots on the map.")] = None,
    map_file: Annotated[
        Path | None, Option("--map", metavar="MAP", help="The map to draw on. By default the newest recording's.")
    ] = None,
    settings_file: SettingsFile = None,
) -> None:
    """Show when the robot was not ready, where and why. It needs no running stack."""
    from wayfix.files.state import state_folder
    from wayfix.outages.history import History
    from wayfix.recorder.listing import as_lines, as_record
    from wayfix.recorder.shelf import Shelf
    from wayfix.settings import load_settings

    if days is not None and not days > 0:
        raise WayfixError("--days must be a number above 0")
    if map_file and not plot:
        raise WayfixError("--map is for the picture. Add --plot FILE.png")
    state = state_folder(load_settings(settings_file).state_dir)
    outages, shelf = History(state).outages(time.time() - days * DAY if days else 0.0), Shelf(state)
    if not state.is_dir():
        log_warning(f"there is no folder {state}. Give this command the stack's own state_dir, or its WAYFIX_RUN_DIR")
    names = shelf.names()
    if as_json:
        print(*(json.dumps(as_record(outage, shelf.folder, names)) + "\n" for outage in outages), sep="", end="")
    else:
        print(*as_lines(outages, shelf.folder, names), sep="\n")
    if plot:
        from wayfix.pictures.trouble import plot_trouble
        from wayfix.recorder.layout import MAP

        maps = (path for name in reversed(names) if (path := shelf.folder / name / MAP).exists())
        if not (map_file := map_file or next(maps, None)):
            raise WayfixError("no recording holds a map to draw on. Name one with --map")
        for picture in plot_trouble(outages, map_file, plot):
            print(end="" if as_json else f"Wrote {picture}\n")


COMMANDS = (history,)
