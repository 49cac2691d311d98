"""Writes results whole or not at all, and syncs them."""

import errno
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from wayfix_core.durable import cause_of, put_in_place, scratch_in
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder. Only if the block succeeds do its entries replace their namesakes in `folder`."""
    folder = folder.expanduser()
    try:
        with scratch_in(folder) as scratch:
            yield scratch
            moves = {entry: folder / entry.name for entry in sorted(scratch.iterdir())}
            for entry, target in moves.items():
                if target.exists() and target.is_dir() != entry.is_dir():
                    raise WayfixError(f"{target} is in the way. Move it, or choose another folder")
            put_in_place(moves)
    except OSError as error:
        cure = "Make room, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose"
        raise WayfixError(f"cannot write into {folder}: {cause_of(error)}. {cure} another folder") from error


@contextmanager
def using_temporary_folder(purpose: str) -> Iterator[None]:
    """Names the temporary folder as the cause of an error, which would be blamed on the input or the output."""
    try:
        yield
    except OSError as error:
        raise WayfixError(
            f"cannot {purpose} in the temporary folder: {error.strerror}. Make room, or set TMPDIR to another"
        ) from error


def write_image(image: Image.Image, path: Path) -> None:
    """In the format that the suffix names. Given the file itself, Pillow overlooks that the disk has cut it short."""
    image.save(encoded := io.BytesIO(), Image.registered_extensions()[path.suffix.lower()])
    path.write_bytes(encoded.getbuffer())


def tum_line(stamp: float, pose: Pose) -> str:
    """One line of a TUM trajectory, as evo reads it."""
    return " ".join(f"{value:.6f}" for value in (stamp, *Transform.from_pose(pose))) + "\n"
