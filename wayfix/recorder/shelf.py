"""The folder of recordings. Each is a folder that holds a bag, its map and the settings."""

import errno
import io
import json
import os
import re
import shutil
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wayfix.files.bags.mcap_writer import FILE, METADATA, copy_whole
from wayfix.files.floors import save_site
from wayfix.recorder.layout import ABOUT, BAG, FORMAT, MAP, SETTINGS
from wayfix.settings import Settings, as_yaml
from wayfix_core.durable import put_in_place
from wayfix_core.floors import Floors
from wayfix_core.release import version

NAME = re.compile(r"(\d{4,})_[\d-]+_[\d-]+Z_[a-z\d_]+", re.ASCII)  # nothing else in the folder is ours to touch
SCRATCH = ".new"
RESERVE = 16 << 20  # bytes; the last room is for the history, the pose and a ban on walks


class Shelf:
    """The numbers in the names give the order, as a robot's clock may be anywhere."""

    def __init__(self, state: Path) -> None:
        self.folder = state / "recordings"

    def names(self) -> list[str]:
        """The oldest first."""
        try:
            found = [NAME.fullmatch(path.name) for path in self.folder.iterdir() if path.is_dir()]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [name[0] for name in sorted(filter(None, found), key=lambda name: int(name[1]))]

    def size(self, name: str) -> int:
        size = 0
        for path in (self.folder / name).rglob("*"):
            with suppress(FileNotFoundError):  # the recorder has just dropped it
                size += path.stat().st_size
        return size

    def make_room(self, quota: float) -> None:
        """The newest always stays."""
        sizes = {name: self.size(name) for name in self.names()}
        while len(sizes) > 1 and sum(sizes.values()) > quota:
            del sizes[oldest := next(iter(sizes))]
            with self._scratch() as scratch:  # so that no half of it is ever left on the shelf
                (self.folder / oldest).rename(scratch / oldest)

    @contextmanager
    def adding(self, trigger: str, settings: Settings, site: Floors | None) -> Iterator[tuple[str, Path]]:
        """Yields the name and a draft of the folder, which is shelved if the block succeeds."""
        number = int(names[-1].partition("_")[0]) + 1 if (names := self.names()) else 1
        word = re.sub(r"[^a-z0-9_]", "_", trigger)[:40]
        name = f"{number:04}_{time.strftime('%Y-%m-%d_%H-%M-%SZ', time.gmtime())}_{word}"
        with self._scratch() as scratch:
            if shutil.disk_usage(scratch).free < RESERVE:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            (draft := scratch / name).mkdir()
            (draft / BAG).mkdir()
            about = {"format": FORMAT, "version": version(), "trigger": trigger, "map_id": site and site.identity}
            (draft / ABOUT).write_text(json.dumps(about) + "\n")
            (draft / SETTINGS).write_text(as_yaml(settings), "utf-8", "replace")
            if site:
                save_site(site, draft / MAP)
            yield name, draft
            put_in_place({draft: self.folder / name})

    def finish(self, name: str, metadata: str) -> None:
        """The metadata is what marks a recording as whole."""
        with self._scratch() as scratch:
            (scratch / METADATA).write_text(metadata)
            put_in_place({scratch / METADATA: self.folder / name / BAG / METADATA})

    def mend(self) -> None:
        """Gives each recording that was cut off its index, which Foxglove and `ros2 bag` want."""
        for name in filter(self._is_unfinished, self.names()):
            with self._scratch() as scratch:
                with (scratch / FILE).open("wb") as whole:
                    metadata = copy_whole(cut := self.folder / name / BAG / FILE, whole)
                put_in_place({scratch / FILE: cut})
            self.finish(name, metadata)

    def zipped(self, name: str) -> bytes:
        """A whole recording, also of one that is still being written."""
        folder, packed = self.folder / name, io.BytesIO()
        is_unfinished = self._is_unfinished(name)
        with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
            for path in sorted(folder.rglob("*")):
                if path.is_file() and not (is_unfinished and path.parent == folder / BAG):
                    archive.write(path, path.relative_to(self.folder))
            if is_unfinished:
                metadata = copy_whole(folder / BAG / FILE, whole := io.BytesIO())
                for file, content in ((FILE, whole.getvalue()), (METADATA, metadata.encode())):
                    archive.writestr(zipfile.ZipInfo(f"{name}/{BAG}/{file}"), content)
        return packed.getvalue()

    def _is_unfinished(self, name: str) -> bool:
        return (self.folder / name / BAG / FILE).exists() and not (self.folder / name / BAG / METADATA).exists()

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """It has one name, so what a power cut has left there goes with its next use."""
        scratch = self.folder / SCRATCH
        shutil.rmtree(scratch, ignore_errors=True)
        try:
            scratch.mkdir(parents=True)
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
