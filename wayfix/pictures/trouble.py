"""The picture of a history: where on the map the robot stopped being ready."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from wayfix.files.floors import load_map
from wayfix.logs import log_warning
from wayfix.outages.outage import Outage
from wayfix.outages.summary import trouble_spots
from wayfix.pictures.view import BAD, DOUBTFUL, MapView, check_destination, save_picture, with_legend
from wayfix_core.floors import Floors

LEGEND = [(DOUBTFUL, 4.0, "an outage"), (BAD, 8.0, "a trouble spot: its rank, and its outages")]
SMALLEST, LARGEST = 10.0, 30.0  # pixels of a spot's radius


def plot_trouble(outages: Sequence[Outage], map_file: Path, path: Path) -> Iterator[Path]:
    """Yields each picture that it has written. With floors, there is one for each that had an outage."""
    check_destination(path, map_file)
    site, spots = Floors.of(load_map(map_file)), trouble_spots(outages)
    placed = [outage for outage in outages if outage.spot]
    if others := sum(outage.map_id != site.identity for outage in placed):
        log_warning(f"{others} of these outages were on another map. They are drawn at the coordinates that they had")
    poses: dict[str, list[tuple[float, ...]]] = {floor: [] for floor in site.grids}
    for spot in filter(None, (outage.spot for outage in placed)):
        poses.get(spot.floor or "", []).append(spot.pose[:2])
    for floor in [floor for floor in poses if poses[floor]] or list(poses)[:1]:
        view = MapView(site.grids[floor])
        ranked = [(rank, each) for rank, each in enumerate(spots, 1) if (each.spot.floor or "") == floor]
        for _, (spot, group) in ranked:
            radius = SMALLEST + (LARGEST - SMALLEST) * (len(group) / len(spots[0].outages)) ** 0.5
            view.dots(np.array([spot.pose[:2]]), f"{BAD}50", radius)
        view.dots(np.array(poses[floor]).reshape(-1, 2), DOUBTFUL, 4.0)
        for rank, (spot, group) in ranked:
            view.label(spot.pose, f"{rank}: {len(group)} outage{'s' * (len(group) > 1)}", BAD)
        picture = path.with_stem(f"{path.stem}-{floor}") if floor else path
        check_destination(picture, map_file)
        save_picture(with_legend(view.image(), LEGEND), picture)
        yield picture
