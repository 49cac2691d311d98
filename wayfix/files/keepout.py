"""Reads Nav2's keep-out mask, or a folder with one for each floor."""

import re
from pathlib import Path

from wayfix.files.maps import load_mask
from wayfix.files.yaml_file import yaml_files
from wayfix_core.errors import WayfixError
from wayfix_core.floors import check_extent
from wayfix_core.grid import Grid

# What a mask's name may hold besides its floor's. The folder may hold the maps and other filters too.
KEEPOUT = re.compile(r"[-_. ]*(keep.?out|no.?go)([-_. ]*(mask|zones?|filter))*[-_. ]*", re.IGNORECASE)


def load_keepout(path: Path) -> dict[str, Grid]:
    """By floor. A lone mask has no name, as a lone map has none."""
    path = path.expanduser()
    try:
        files = _mask_files(path) if path.is_dir() else {"": path}
        check_extent(len(files), 0)
        return {floor: load_mask(file) for floor, file in files.items()}
    except WayfixError as error:
        raise WayfixError(f"explore.keepout: {error}") from error


def _mask_files(folder: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for file in yaml_files(folder):
        if KEEPOUT.search(file.stem):
            floor = KEEPOUT.sub("", file.stem) or ("" if file.parent == folder else file.parent.name)
            if files.setdefault(floor, file) != file:
                raise WayfixError(f"{files[floor]} and {file} are masks of one floor. Rename or remove one")
    if not files:
        raise WayfixError(f"{folder} holds no mask. Name each FLOOR-keepout.yaml, or FLOOR/keepout.yaml")
    return files
