"""rosbag2's SQLite files."""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from wayfix.bags.storage import Channel, Record, Storage

MAGIC = b"SQLite format 3\0"


class Db3(Storage):
    def __init__(self, path: Path, scratch: Path) -> None:
        super().__init__()
        # A recorder that died leaves a journal. SQLite applies it by writing, so that is done on a copy.
        journals = [Path(f"{path}-{kind}") for kind in ("wal", "journal")]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        for file in [path, *journals] if journals else []:
            shutil.copyfile(file, scratch / file.name)
        address = (scratch / path.name).as_uri() if journals else f"{path.resolve().as_uri()}?immutable=1"
        self._database = sqlite3.connect(address, uri=True)
        self._order = "timestamp, id"
        try:
            self._database.execute("PRAGMA writable_schema = ON")  # opens a file that is shorter than it claims
            for key, *channel in self._database.execute("SELECT id, name, type, serialization_format FROM topics"):
                self.channels[key] = Channel(*map(str, channel))
            self.counts.update(dict(self._database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1")))
        except sqlite3.DatabaseError:
            self.damaged, self._order = True, "id"
            self.counts.update(channel for _, channel, _ in self.records(self.channels))

    def records(self, channels: Collection[int]) -> Iterator[Record]:
        wanted = ",".join(str(int(channel)) for channel in channels)
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({wanted}) ORDER BY {self._order}"
        with suppress(sqlite3.DatabaseError):
            for record in self._database.execute(query):  # noqa: UP028, as `yield from` would close a closed cursor
                yield record
            return
        self.damaged = True

    def close(self) -> None:
        self._database.close()
