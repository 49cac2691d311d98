"""Reads a folder of maps, one for each floor."""

import re
from collections.abc import Callable
from pathlib import Path

from wayfix.files import maps
from wayfix.files.yaml_file import read_yaml, yaml_files
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floor, Floors, check_extent
from wayfix_core.grid import Grid

# Nav2's costmap filters are saved just as maps are, so only the name tells.
MASK = re.compile(r"mask|keep.?out|no.?go|(?<![a-z])(speed|filter)(s|limits?|zones?)?(?![a-z])", re.IGNORECASE)
FILE_NAME = re.compile(r"[\w-][\w .,+()-]{0,59}")  # a client may name a floor anything
MAP_KEYS = {"image", "resolution", "occupied_thresh", "free_thresh"}


def load_map(path: Path | str, warn: Callable[[str], object] | None = None) -> Grid | Floors:
    """A map_server YAML file gives a map, and a folder of them its floors. `warn` hears of what was put right."""
    path = Path(path).expanduser()
    return load_floors(path, warn) if path.is_dir() else maps.load_map(path, warn)


def load_floors(folder: Path, warn: Callable[[str], object] | None = None) -> Floors:
    floors: list[Floor] = []
    for name, file in floor_files(folder).items():
        try:
            floors.append(Floor(name, maps.load_map(file, warn)))
        except WayfixError as error:
            raise WayfixError(f"floor {name}: {error}") from error
        check_extent(len(floors), sum(floor.grid.cells.size for floor in floors))
    return Floors(tuple(floors))


def save_site(site: Floors, path: Path) -> None:
    """So that `load_map(path)` gives it again: a lone map as that file, and floors as a folder of that name."""
    if list(site.grids) == [""]:
        maps.save_map(site.floors[0].grid, path, ".png")
        return
    path.mkdir()
    are_fit = all(FILE_NAME.fullmatch(name) and not MASK.search(name) for name in site.grids)
    for number, floor in enumerate(site.floors, 1):
        maps.save_map(floor.grid, path / f"{floor.name if are_fit else number}.yaml", ".png")


def floor_files(folder: Path) -> dict[str, Path]:
    """The YAML files of the maps in a folder and in its own folders, by floor."""
    folder = folder.expanduser()
    if not folder.is_dir():
        raise WayfixError(f"{folder} is no folder. Name the one that holds a map for each floor")
    if not (found := maps_in(folder)):
        raise WayfixError(f"{folder} is a folder with no map in it. Give the map or its folder first, and then the bag")
    check_extent(len(found), 0)
    files: dict[str, Path] = {}
    for file in found:
        is_alone = file.parent != folder and sum(other.parent == file.parent for other in found) == 1
        name = file.parent.name if is_alone else file.stem
        if name in files:
            raise WayfixError(f"{files[name]} and {file} would both be floor {name}. Rename or remove one")
        files[name] = file
    return files


def maps_in(folder: Path) -> list[Path]:
    return [path for path in yaml_files(folder) if _is_floor(path, folder)]


def _is_floor(path: Path, folder: Path) -> bool:
    """Other YAML files may lie about, such as Nav2's parameters. One that cannot be read may be a floor's."""
    if any(map(MASK.search, path.relative_to(folder).with_suffix("").parts)):
        return False
    content = read_yaml(path, "map file")
    return not content or bool(MAP_KEYS & content.keys())
