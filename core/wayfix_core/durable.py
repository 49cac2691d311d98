"""How every file is put in place: synced, then renamed, and then its folder synced. A power cut leaves old or new."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def sync(path: Path) -> None:
    """A file's content, or the names in a folder."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Some file systems cannot sync a folder, and a drop box cannot be opened.
        if not (error.errno in (errno.EINVAL, errno.EACCES) and path.is_dir()):
            raise


@contextmanager
def made(folder: Path, mode: int = 0o777) -> Iterator[None]:
    """Makes the folder and its parents. Those that are new and still empty after the block are removed."""
    new_folders = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
        for each in new_folders:
            sync(each.parent)
        yield
    finally:
        for each in new_folders:
            with suppress(OSError):  # it holds something
                each.rmdir()


def cause_of(error: OSError) -> str | None:
    """Why a folder could not be made or written in."""
    return "it is not a folder" if isinstance(error, FileExistsError) else error.strerror


def put_in_place(moves: dict[Path, Path]) -> None:
    """Renames each file or folder to its target. None is moved until all are on the disk."""
    for source in moves:
        for each in (*source.rglob("*"), source):
            sync(each)
    for source, target in moves.items():
        if source.is_dir() and target.is_dir():
            _replace_folder(source, target)
        else:
            source.replace(target)
    for folder in {target.parent for target in moves.values()}:
        sync(folder)


def _replace_folder(source: Path, target: Path) -> None:
    """No rename replaces a folder that holds something, so the old one is left beside `source`."""
    aside = source.with_name(f".old-{source.name}")
    try:
        target.replace(aside)
        source.replace(target)
    finally:
        if not os.path.lexists(target):
            aside.replace(target)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A temporary folder on the same file system, from which a rename is enough."""
    with made(folder), tempfile.TemporaryDirectory(prefix=".wayfix-", dir=folder) as scratch:
        yield Path(scratch)
