"""The outages on file, in SQLite. One recorder writes, and anybody may read, with or without a running stack."""

import fcntl
import json
import math
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from wayfix.outages.outage import Outage, Spot
from wayfix_core.durable import sync
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose

NAME = "history.db"
MARK, VERSION = int.from_bytes(b"WFHI", "big"), 1  # SQLite's application id and user version
MAX_OUTAGES = 100_000  # about 20 MB
LONGEST_PAUSE = 60.0  # s between two notes on an outage that goes on
LAST_TIME = 1e11  # s; no clock shows a later one
PATIENCE = 2.0  # s for another process to let go of the file

SCHEMA = f"""
BEGIN;
CREATE TABLE outages (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    began REAL NOT NULL, seconds REAL NOT NULL,
    cause TEXT NOT NULL, reason TEXT NOT NULL, causes TEXT NOT NULL, is_start INTEGER NOT NULL,
    lost_x REAL, lost_y REAL, lost_yaw REAL, lost_floor TEXT,
    found_x REAL, found_y REAL, found_yaw REAL, found_floor TEXT,
    map_id TEXT, ended TEXT, recording TEXT
);
CREATE INDEX running ON outages (number) WHERE ended IS NULL;
CREATE TABLE totals (cause TEXT PRIMARY KEY, outages INTEGER NOT NULL, seconds REAL NOT NULL);
PRAGMA application_id = {MARK};
PRAGMA user_version = {VERSION};
COMMIT;
"""
# The totals outlive the rows, as a counter must never fall.
ADD_TO_TOTALS = """
INSERT INTO totals VALUES (?, 1, ?)
ON CONFLICT (cause) DO UPDATE SET outages = outages + 1, seconds = seconds + excluded.seconds
"""


class DamagedError(WayfixError):
    pass


class History:
    """Any trouble raises WayfixError. An outage's `began` is Unix time on file."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / NAME

    def outages(self, since: float = -math.inf, limit: int = MAX_OUTAGES) -> list[Outage]:
        """The latest, oldest first. One that was left open goes on if its recorder lives, and else was cut off."""
        query = "SELECT * FROM outages WHERE began + seconds >= ? OR ended IS NULL ORDER BY number DESC LIMIT ?"
        with self._opened(to_write=False) as database:
            outages = [_outage(row) for row in database.execute(query, (since, limit))][::-1] if database else []
        for outage in outages:
            if outage.ended is None and not (outage is outages[-1] and self._is_kept()):
                outage.ended = "cut"
            elif outage.ended is None and 0 < time.time() - outage.began - outage.seconds < 2 * LONGEST_PAUSE:
                outage.seconds = time.time() - outage.began
        return [outage for outage in outages if outage.began + outage.seconds >= since]

    def totals(self) -> dict[str, tuple[int, float]]:
        """The number and the seconds of all that have ever ended, by cause."""
        with self._opened(to_write=False) as database:
            rows = database.execute("SELECT * FROM totals") if database else ()
            return {str(cause): (int(count), float(seconds)) for cause, count, seconds in rows}

    def store(self, outages: Sequence[Outage], clock_offset: float) -> None:
        """Adds or updates these, and marks any other that is open as cut off. The offset turns `began` to Unix time."""
        with self._opened(to_write=True) as database:
            assert database
            with database:
                known = {outage.number for outage in outages}
                left_open = map(_outage, database.execute("SELECT * FROM outages WHERE ended IS NULL").fetchall())
                for outage in (each for each in left_open if each.number not in known):
                    outage.ended = "cut"
                    _put(database, outage, 0.0)
                numbers = [_put(database, outage, clock_offset) for outage in outages]
                if numbers:
                    database.execute("DELETE FROM outages WHERE number <= ?", (max(numbers) - MAX_OUTAGES,))
        for outage, number in zip(outages, numbers, strict=True):
            outage.number = number

    def set_aside(self) -> Path:
        """Makes way for a new file, and keeps the damaged one."""
        aside = self.path.with_name(f"{NAME}.damaged-{time.time_ns()}")
        self.path.rename(aside)
        with suppress(FileNotFoundError):
            self.path.with_name(f"{NAME}-journal").rename(f"{aside}-journal")
        sync(self.folder)
        return aside

    @contextmanager
    def _opened(self, to_write: bool) -> Iterator[sqlite3.Connection | None]:
        """A reader gets None while there is no history. It too may write, to undo what a power cut left half done."""
        try:
            if not (to_write or self.path.exists()):
                yield None
                return
            uri = f"{self.path.absolute().as_uri()}?mode={'rwc' if to_write else 'rw'}"
            with closing(sqlite3.connect(uri, PATIENCE, uri=True)) as database:
                is_new = self._check_format(database)
                if is_new and to_write:
                    database.executescript(SCHEMA)
                yield None if is_new and not to_write else database
        except (sqlite3.OperationalError, OSError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise WayfixError(f"cannot {'write' if to_write else 'read'} {self.path}: {cause}") from error
        except (sqlite3.DatabaseError, ValueError, TypeError, AttributeError) as error:
            raise DamagedError(f"{self.path} is damaged, or is no history of Wayfix's") from error

    def _check_format(self, database: sqlite3.Connection) -> bool:
        """Gives whether the file is still empty."""
        query = "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        mark, version, tables = database.execute(query).fetchone()
        if tables and mark != MARK:
            raise sqlite3.DatabaseError
        if version > VERSION:
            raise WayfixError(f"{self.path} has format {version}, from a newer Wayfix. Upgrade, or move it away")
        return not tables

    def _is_kept(self) -> bool:
        try:
            os.close(lock(self.folder, fcntl.LOCK_SH))
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False


def lock(folder: Path, kind: int = fcntl.LOCK_EX) -> int:
    """A recorder holds its state folder for as long as it lives. Gives the descriptor, or raises BlockingIOError."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _put(database: sqlite3.Connection, outage: Outage, clock_offset: float) -> int:
    causes = json.dumps({cause: round(seconds, 2) for cause, seconds in outage.causes.items()})
    row = (
        *(outage.number, outage.began + clock_offset, outage.seconds, outage.cause, outage.reason, causes),
        *(outage.is_start, *_columns(outage.lost), *_columns(outage.found)),
        *(outage.map_id, outage.ended, outage.recording),
    )
    number = database.execute(f"REPLACE INTO outages VALUES ({', '.join('?' * len(row))})", row).lastrowid
    if outage.ended:
        database.execute(ADD_TO_TOTALS, (outage.cause, outage.seconds))
    return number or 0


def _columns(spot: Spot | None) -> tuple[float | str | None, ...]:
    return (*spot.pose, spot.floor) if spot else (None,) * 4


def _outage(row: Any) -> Outage:
    number, began, seconds, cause, reason, causes, is_start, *spots, map_id, ended, recording = row
    lost, found = (
        None if x is None else Spot(Pose(*map(float, (x, *rest))), on) for x, *rest, on in (spots[:4], spots[4:])
    )
    held = {name: float(span) for name, span in json.loads(causes).items()}
    if not (abs(began) + abs(seconds) < LAST_TIME and all(isinstance(text, str) for text in (cause, reason))):
        raise ValueError
    return Outage(
        float(began), float(seconds), cause, reason, held, bool(is_start), lost, found, map_id, ended, recording, number
    )
