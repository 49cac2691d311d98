"""Reads and writes map_server maps: a YAML file and an image."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from wayfix.files.output import write_image
from wayfix.files.yaml_file import first_problem, read_yaml
from wayfix.logs import log_warning
from wayfix_core.arrays import Cells
from wayfix_core.errors import WayfixError
from wayfix_core.grid import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, Grid, check_size
from wayfix_core.pose import Pose, wrap

FORMATS = ("PPM", "PNG", "JPEG", "BMP", "TIFF", "GIF", "WEBP")
UNKNOWN_GREY, FREE_GREY = 205, 254  # what map savers write
SAFE_FREE_THRESH = 0.196  # the highest usual threshold at which that grey is not free
TRANSPARENT = 256  # one more shade, after the 256 greys
STRIP_PIXELS = 1 << 18  # converted at a time, so that a large image is never copied whole
MAX_ORIGIN = 1e7  # m; UTM coordinates fit

Shades = NDArray[np.uint16]
Share = Annotated[float, Field(ge=0, le=1)]


class MapFile(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    image: str
    resolution: float
    origin: tuple[float, float, float]
    negate: bool
    occupied_thresh: Share
    free_thresh: Share
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda mode: mode and str(mode).lower())] = (
        "trinary"
    )


def load_map(path: Path | str, warn: Callable[[str], object] | None = None) -> Grid:
    """`warn` hears of what had to be put right. By default that is logged."""
    path, warn = Path(path).expanduser(), warn or log_warning
    described = _describe(path)
    shades, counts = _read_shades(_find_image(path, described.image, warn), described.resolution, _shades)
    if _unknown_loads_as_free(described, counts):
        warn(
            f"{path.name} has free_thresh {described.free_thresh:g}, so its grey unknown space loads as free. "
            f"Wayfix reads it as unknown, but Nav2 will plan through it. Set free_thresh to {SAFE_FREE_THRESH}"
        )
        described.free_thresh = SAFE_FREE_THRESH
    table = _cell_of_each_shade(described)
    for value, name in ((OCCUPIED, "walls"), (FREE, "free space")):
        if not counts[table == value].any():
            raise WayfixError(f"the map {path} has no {name}. Check its image, mode, negate and thresholds")
    return _placed(table[shades[::-1]], described)


def load_mask(path: Path) -> Grid:
    """One of Nav2's costmap filters. It is saved as a map is, but may be blank."""
    described = _describe(path)
    shades, _ = _read_shades(_find_image(path, described.image, log_warning), described.resolution, _shades)
    return _placed(_cell_of_each_shade(described)[shades[::-1]], described)


def save_map(grid: Grid, yaml_path: Path, suffix: str = ".pgm") -> None:
    """Writes the YAML file, and an image beside it. Only the raw mode keeps the costs of a graded map."""
    image_path = yaml_path.with_suffix(suffix)
    greys = np.full(grid.cells.shape, UNKNOWN_GREY, np.uint8)
    greys[grid.cells == FREE], greys[grid.cells == OCCUPIED] = FREE_GREY, 0
    is_graded = ((grid.cells > FREE) & (grid.cells < OCCUPIED)).any()
    write_image(Image.fromarray((grid.cells.view(np.uint8) if is_graded else greys)[::-1]), image_path)
    described = {
        "image": image_path.name,
        "mode": "raw" if is_graded else "trinary",
        "resolution": float(grid.resolution),
        "origin": [float(value) for value in grid.origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": SAFE_FREE_THRESH,
    }
    yaml_path.write_text(yaml.safe_dump(described, sort_keys=False, default_flow_style=None))


def image_of(path: Path) -> Path:
    """The image that a map's YAML file names."""
    path = path.expanduser()
    return _find_image(path, _describe(path).image, lambda _: None)


def humble_differences(path: Path) -> int:
    """How many cells Humble's map_server reads otherwise than the newest one, which Wayfix follows."""
    described, image = _describe(path.expanduser()), image_of(path)
    table = _cell_of_each_shade(described)
    readers = _shades, partial(_humble_shades, mode=described.mode)
    # AMCL tells only walls, free space and the rest apart.
    kinds = np.where(np.isin(table, (FREE, OCCUPIED)), table, UNKNOWN)
    newest, humble = (kinds[_read_shades(image, described.resolution, read)[0]] for read in readers)
    return int(np.count_nonzero(newest != humble))


def _placed(cells: Cells, described: MapFile) -> Grid:
    x, y, yaw = described.origin
    return Grid(cells, described.resolution, Pose(x, y, yaw if abs(yaw) <= np.pi else wrap(yaw)))


def _describe(path: Path) -> MapFile:
    if path.is_dir():
        raise WayfixError(f"{path} is a folder, not a map. Give the map's YAML file first, and then the bag")
    try:
        described = MapFile.model_validate(read_yaml(path, "map file"))
    except ValidationError as error:
        name, problem = first_problem(error)
        raise WayfixError(f"in the map file {path}, `{name}` {problem}") from error
    x, y, yaw = described.origin
    if described.mode != "raw" and described.free_thresh > described.occupied_thresh:
        raise WayfixError(f"in the map file {path}, free_thresh is above occupied_thresh. Swap them")
    if abs(yaw) > 6.3:
        raise WayfixError(f"in the map file {path}, the origin's yaw is {yaw:g}, over a full turn. Give it in radians")
    if max(abs(x), abs(y)) > MAX_ORIGIN:
        raise WayfixError(f"in the map file {path}, the origin is over {MAX_ORIGIN / 1000:g} km out. Give it in metres")
    return described


def _find_image(yaml_path: Path, name: str, warn: Callable[[str], object]) -> Path:
    named, beside = yaml_path.parent / name.replace("\\", "/"), yaml_path.parent / PureWindowsPath(name).name
    if os.path.isfile(named):  # noqa: PTH113
        return named
    if not os.path.isfile(beside):  # noqa: PTH113
        raise WayfixError(f"{yaml_path} names the image {name}, which does not exist. Put it beside the YAML file")
    warn(
        f"{yaml_path.name} names the image {name}, which does not exist, so the one beside it is used. "
        f"Nav2 will not load this map until it says `image: {beside.name}`"
    )
    return beside


def _read_shades(
    path: Path, resolution: float, read: Callable[[Image.Image], NDArray[np.integer]]
) -> tuple[Shades, NDArray[np.int64]]:
    """Each pixel's shade, and how many pixels have each."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's own limit on size gives way to ours
            Image.preinit()  # the first four formats; Pillow would load all of its fifty at the first that it lacks
            with Image.open(path, formats=FORMATS) as image:
                check_size(*image.size, resolution)
                shades, counts = np.empty(image.size[::-1], np.uint16), np.zeros(TRANSPARENT + 1, np.int64)
                rows = max(1, STRIP_PIXELS // image.width)
                for top in range(0, image.height, rows):
                    strip = shades[top : top + rows]
                    strip[:] = read(image.crop((0, top, image.width, top + len(strip))))
                    counts += np.bincount(strip.ravel(), minlength=len(counts))
                return shades, counts
    except Image.DecompressionBombError as error:
        raise WayfixError(f"the image {path} is over the limit of {MAX_CELLS:,} pixels. Crop or shrink it") from error
    except UnidentifiedImageError as error:
        raise WayfixError(f"{path} is not an image that Wayfix reads. Save it as PGM or PNG") from error
    except (OSError, ValueError, SyntaxError) as error:
        raise WayfixError(f"cannot read the image {path}: {error}. Copy or save it again") from error


def _shades(image: Image.Image) -> NDArray[np.integer]:
    """As in the newest Nav2: colours turn grey by their luma, 16 bits are cut to 8, and only the opaque is known."""
    if image.mode == "F":
        raise ValueError("its pixels are floating-point numbers, not 8 or 16 bits")
    if image.mode.startswith("I"):
        deep = np.asarray(image)
        return np.where(deep == image.info.get("transparency", -1), TRANSPARENT, np.clip(deep >> 8, 0, 255))
    if image.mode == "L" and not image.has_transparency_data:
        return np.asarray(image)
    coloured = image.convert("RGBA")
    shades = np.array(coloured.convert("L"), np.uint16)
    shades[np.asarray(coloured.getchannel("A")) < 255] = TRANSPARENT
    return shades


def _humble_shades(image: Image.Image, mode: str) -> NDArray[np.integer]:
    """Humble averages the colours, and in a trinary map the opacity with them."""
    if image.mode.startswith(("I", "F")) or (image.mode == "L" and not image.has_transparency_data):
        return _shades(image)
    pixels = np.asarray(image.convert("RGBA"))
    channels = 4 if mode == "trinary" and image.has_transparency_data else 3
    shades = np.rint(pixels[..., :channels].mean(axis=2)).astype(np.uint16)
    return np.where(pixels[..., 3] < 255, TRANSPARENT, shades) if mode == "scale" else shades


def _cell_of_each_shade(described: MapFile) -> Cells:
    greys, free, occupied = np.arange(256), described.free_thresh, described.occupied_thresh
    if described.mode == "raw":
        return np.append(np.where(greys <= OCCUPIED, greys, UNKNOWN), UNKNOWN).astype(np.int8)
    occupancy = (greys if described.negate else 255 - greys) / 255
    scaled = np.rint(np.interp(occupancy, (free, occupied), (FREE, OCCUPIED)))
    between = scaled if described.mode == "scale" else UNKNOWN
    cells = np.where(occupancy > occupied, OCCUPIED, np.where(occupancy < free, FREE, between))
    return np.append(cells, UNKNOWN).astype(np.int8)


def _unknown_loads_as_free(described: MapFile, counts: NDArray[np.int64]) -> bool:
    """Whether the saver's grey is free here, and is a colour of its own rather than the soft edge of a line."""
    if described.mode != "trinary" or described.negate or _cell_of_each_shade(described)[UNKNOWN_GREY] != FREE:
        return False
    # Editors shift that grey by a shade or two.
    greys, darker = (
        counts[UNKNOWN_GREY - 2 : UNKNOWN_GREY + 1].sum(),
        counts[UNKNOWN_GREY - 12 : UNKNOWN_GREY - 2].sum(),
    )
    return bool(greys > darker and counts[UNKNOWN_GREY + 1 : TRANSPARENT].any())
