"""Where a refreshed map goes, and what it must not replace."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from wayfix.files.floors import floor_files, maps_in
from wayfix.files.maps import image_of, save_map
from wayfix.files.output import staged, write_image
from wayfix.refresh.picture import draw_changes
from wayfix.refresh.redraw import Redrawing
from wayfix_core.errors import WayfixError

YAML = ".yaml", ".yml"


@dataclass(frozen=True)
class Destination:
    yaml: Path

    @property
    def image(self) -> Path:
        return self.yaml.with_suffix(".pgm")

    @property
    def picture(self) -> Path:
        return self.yaml.with_suffix(".changes.png")

    def check(self, map_file: Path) -> None:
        """Before the work is done. Only an earlier map of this name may be replaced, and never the one that is read."""
        if self.yaml.suffix.lower() not in YAML:
            raise WayfixError(f"--out names the new map's YAML file, so it must end in .yaml, and {self.yaml} does not")
        inputs = map_file.expanduser(), image_of(map_file)
        for path in (self.yaml, self.image, self.picture):
            if path.exists() and any(map(path.samefile, inputs)):
                raise WayfixError(f"{path} is a part of the old map, which is never replaced. Choose another --out")
        for path in (self.yaml, self.image):
            if os.path.lexists(path) and not self._is_a_map():
                raise WayfixError(f"{path} would be replaced, and is no earlier map of this name. Choose another --out")
        with staged(self.yaml.parent):
            pass

    def _is_a_map(self) -> bool:
        try:
            return image_of(self.yaml).samefile(self.image)
        except (WayfixError, OSError):
            return False


def destinations(old: Path, out: Path) -> dict[str, Destination]:
    """By floor, checked. A folder of floors goes into another folder."""
    old, out = old.expanduser(), out.expanduser()
    if not old.is_dir():
        Destination(out).check(old)
        return {"": Destination(out)}
    if out.suffix.lower() in YAML:
        raise WayfixError(f"{old} is a folder of floors, so --out must name a folder too, and not {out}")
    if out.resolve().is_relative_to(old.resolve()):
        raise WayfixError(f"the new maps in {out} would count as floors of {old}. Choose an --out outside it")
    files = floor_files(old)
    floors = {name: Destination(out / f"{name}.yaml") for name in files}
    for name, each in floors.items():
        each.check(files[name])
    if others := set(maps_in(out)) - {each.yaml for each in floors.values()}:
        raise WayfixError(f"{min(others)} would count as one more floor. Choose another --out")
    return floors


def write(floors: Mapping[str, Destination], redrawings: Mapping[str, Redrawing]) -> None:
    """All or none. They share a folder."""
    with staged(next(iter(floors.values())).yaml.parent) as scratch:
        for name, each in floors.items():
            save_map(redrawings[name].grid, scratch / each.yaml.name)
            write_image(draw_changes(redrawings[name]), scratch / each.picture.name)
