"""The places file: one SQLite database. docs/inputs.md gives the format, which every later version must open."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import are_numbers
from wayfix_core.durable import made, sync
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

APPLICATION_ID = b"WFPL"
VERSION = 1
MAX_FRAMES = 100_000
SCAN_UNIT = 0.01  # m
PATIENCE = 10.0  # s to wait while another process writes
DRAFT_MEMORY = 64 << 10  # KiB, some thousands of frames
COLUMNS = "run, stamp, x, y, yaw, laser_x, laser_y, scan, jpeg"
INSERT = f"INSERT INTO frames ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"

SCHEMA = f"""
BEGIN IMMEDIATE;
PRAGMA application_id = {int.from_bytes(APPLICATION_ID, "big")};
PRAGMA user_version = {VERSION};
CREATE TABLE IF NOT EXISTS frames (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run INTEGER NOT NULL, stamp REAL NOT NULL,
    x REAL NOT NULL, y REAL NOT NULL, yaw REAL NOT NULL,
    laser_x REAL NOT NULL, laser_y REAL NOT NULL, scan BLOB NOT NULL, jpeg BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS vocabularies (
    id INTEGER PRIMARY KEY AUTOINCREMENT, model TEXT NOT NULL, method TEXT NOT NULL,
    frames INTEGER NOT NULL, centres BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS codes (
    frame INTEGER PRIMARY KEY REFERENCES frames ON DELETE CASCADE,
    vocabulary INTEGER NOT NULL REFERENCES vocabularies ON DELETE CASCADE, code BLOB NOT NULL
);
COMMIT;
"""


class Frame(NamedTuple):
    id: int
    run: int
    pose: Pose


class Vocabulary(NamedTuple):
    id: int
    frames: int  # how many the file held when it was fitted
    centres: bytes


def no_places(path: Path) -> WayfixError:
    return WayfixError(f"the places file {path} is empty. Capture places with `wayfix capture`")


class PlacesFile:
    """Every write is one transaction, so a power cut or a full disk loses only the write in hand.

    A file that `create` has made is removed again if it is closed with no frame in it.
    """

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        self._cleanup = ExitStack()
        try:
            with self._named_errors():
                self._open(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "PlacesFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    def check_writable(self) -> None:
        if not self.writable:
            raise WayfixError(f"cannot write the places file {self.path}: it or its folder is read-only")

    def frames(self) -> list[Frame]:
        with self._named_errors():
            rows = self._db.execute("SELECT id, run, x, y, yaw FROM frames ORDER BY id LIMIT ?", [MAX_FRAMES + 1])
            frames = [Frame(key, int(run), Pose(*map(float, pose))) for key, run, *pose in rows]
            if not all(are_numbers(*frame.pose) for frame in frames):
                raise ValueError("a pose is not finite")
        if len(frames) > MAX_FRAMES:
            raise WayfixError(f"{self.path} has over {MAX_FRAMES:,} frames, the limit. Capture into a new file")
        return frames

    def jpeg(self, frame: Frame) -> bytes:
        with self._named_errors():
            return bytes(
                self._db.execute("SELECT CAST(jpeg AS BLOB) FROM frames WHERE id = ?", [frame.id]).fetchone()[0]
            )

    def beams(self, frame: Frame) -> Beams:
        with self._named_errors():
            x, y, scan = self._db.execute(
                "SELECT laser_x, laser_y, scan FROM frames WHERE id = ?", [frame.id]
            ).fetchone()
            return Beams(np.frombuffer(scan, "<i2").reshape(-1, 2) * SCAN_UNIT, (x, y))

    def add(self, run: int, stamp: float, pose: Pose, beams: Beams, jpeg: bytes) -> None:
        scan = np.rint(beams.points / SCAN_UNIT).astype("<i2").tobytes()
        with self._named_errors(), self._db:
            self._db.execute(INSERT, [run, stamp, *pose, *beams.origin, scan, jpeg])

    def add_all(self, draft: "Draft") -> None:
        """All of its frames, or none."""
        with self._named_errors(), self._db:
            self._db.executemany(INSERT, draft._db.execute(f"SELECT {COLUMNS} FROM frames ORDER BY id"))

    def vocabulary(self, model: str, method: str) -> Vocabulary | None:
        with self._named_errors():
            query = "SELECT id, frames, centres FROM vocabularies WHERE model = ? AND method = ?"
            row = self._db.execute(query, [model, method]).fetchone()
            return Vocabulary(row[0], int(row[1]), bytes(memoryview(row[2]))) if row else None

    def replace_vocabulary(self, model: str, method: str, frames: int, centres: bytes) -> int:
        """The old vocabulary's codes go with it. Returns the new one's id."""
        with self._named_errors(), self._db:
            self._db.execute("DELETE FROM vocabularies")
            insert = "INSERT INTO vocabularies (model, method, frames, centres) VALUES (?, ?, ?, ?)"
            return self._db.execute(insert, [model, method, frames, centres]).lastrowid or 0

    def codes(self, vocabulary: int) -> Iterator[tuple[int, bytes]]:
        """By frame id."""
        with self._named_errors():
            yield from self._db.execute(
                "SELECT frame, CAST(code AS BLOB) FROM codes WHERE vocabulary = ?", [vocabulary]
            )

    def add_codes(self, vocabulary: int, codes: Iterable[tuple[int, bytes]]) -> None:
        """Does nothing if another process has replaced the vocabulary meanwhile."""
        with self._named_errors(), self._db:
            self._db.executemany(
                "REPLACE INTO codes (frame, vocabulary, code) SELECT ?, id, ? FROM vocabularies WHERE id = ?",
                [(frame, code, vocabulary) for frame, code in codes],
            )

    def _open(self, create: bool) -> None:
        if is_new := create and not self.path.exists():
            self._cleanup.enter_context(made(self.path.parent))
            self.path.touch()
            self._cleanup.callback(self._remove_if_blank)
            sync(self.path.parent)
        self._check_header()
        self.writable = all(os.access(path, os.W_OK) for path in (self.path, self.path.resolve().parent))
        source = self.path.resolve()
        journal = source.with_name(f"{source.name}-journal")
        if journal.exists() and not self.writable:
            # A write was cut short, and SQLite must undo it before it reads. It can in a copy.
            scratch = self._cleanup.enter_context(tempfile.TemporaryDirectory())
            shutil.copyfile(journal, Path(scratch, journal.name))
            source = shutil.copyfile(source, Path(scratch, source.name))
        self._db = sqlite3.connect(f"{source.as_uri()}?mode=rw", PATIENCE, uri=True, check_same_thread=False)
        self._cleanup.callback(self._db.close)
        # A commit ends by deleting the journal, and only EXTRA syncs the folder after that.
        self._db.executescript("PRAGMA foreign_keys = ON; PRAGMA synchronous = EXTRA; PRAGMA trusted_schema = OFF")
        if (finding := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise ValueError(finding.splitlines()[-1])
        if create:
            self.check_writable()
        if not self._db.execute("PRAGMA user_version").fetchone()[0]:
            if not create:
                raise no_places(self.path)
            self._db.executescript(SCHEMA)
        if is_new:
            self._cleanup.callback(self._remove_if_empty)

    def _remove_if_blank(self) -> None:
        """There was no room even for the tables."""
        with suppress(OSError):
            if not self.path.stat().st_size:
                self.path.unlink()

    def _remove_if_empty(self) -> None:
        with suppress(OSError, sqlite3.Error):
            if not self._db.execute("SELECT 1 FROM frames").fetchone():
                self.path.unlink()

    def _check_header(self) -> None:
        """Read by hand, because SQLite may write to a file that it only opens."""
        if not self.path.exists():
            raise WayfixError(f"there is no places file {self.path}. Make one with `wayfix capture`")
        if not self.path.is_file():
            raise WayfixError(f"{self.path} is not a file. Name the places file itself")
        with self.path.open("rb") as file:
            header = file.read(100)
        if header and not (header.startswith(b"SQLite format 3\0") and header[68:72] == APPLICATION_ID):
            raise WayfixError(f"{self.path} is not a places file, or is corrupt. Name one that `wayfix capture` made")
        if (version := int.from_bytes(header[60:64], "big")) > VERSION:
            raise WayfixError(
                f"the places file {self.path} is from a newer Wayfix: its format is version {version}, "
                f"and this one reads {VERSION}. Upgrade Wayfix"
            )

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WayfixError(f"cannot open the places file {self.path}: {error.strerror}") from error
        except (sqlite3.Error, ValueError, TypeError) as error:
            if isinstance(error, sqlite3.OperationalError) and not str(error).startswith(("no such", "malformed")):
                raise self._unusable(error) from error
            raise WayfixError(
                f"the places file {self.path} is corrupt ({error}). Restore a copy, or capture into a new file"
            ) from error

    def _unusable(self, error: sqlite3.Error) -> WayfixError:
        return WayfixError(f"cannot use the places file {self.path}: {error}")


class Draft(PlacesFile):
    """Frames on their way to the file at `path`: in memory, and past `DRAFT_MEMORY` in a nameless file."""

    def _open(self, create: bool) -> None:
        self._db = sqlite3.connect("", check_same_thread=False)
        self._cleanup.callback(self._db.close)
        self._db.executescript(f"PRAGMA journal_mode = MEMORY; PRAGMA cache_size = -{DRAFT_MEMORY}; {SCHEMA}")

    def _unusable(self, error: sqlite3.Error) -> WayfixError:
        return WayfixError(f"cannot keep the new places in the temporary folder: {error}. Make room, or set TMPDIR")
