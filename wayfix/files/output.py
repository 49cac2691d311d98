"""Writes results whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder. Only if the block succeeds do its entries replace their namesakes in `folder`."""
    folder = folder.expanduser()
    new_folders = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".wayfix-", dir=folder) as scratch:
            yield Path(scratch)
            entries = sorted(Path(scratch).iterdir())
            for entry in entries:
                if (folder / entry.name).exists() and (folder / entry.name).is_dir() != entry.is_dir():
                    raise WayfixError(f"{folder / entry.name} is in the way. Move it, or choose another folder")
            for entry in entries:
                if entry.is_dir():
                    shutil.rmtree(folder / entry.name, ignore_errors=True)
                entry.replace(folder / entry.name)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise WayfixError(f"cannot write into {folder}: {cause}. Choose another folder") from error
    finally:
        for each in new_folders:
            with suppress(OSError):  # it holds something
                each.rmdir()


def tum_line(stamp: float, pose: Pose) -> str:
    """One line of a TUM trajectory, as evo reads it."""
    return " ".join(f"{value:.6f}" for value in (stamp, *Transform.from_pose(pose))) + "\n"
