"""rosbag2's SQLite files."""

import shutil
import sqlite3
import struct
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

from wayfix.files.bags.storage import BagTopic, ChunkedStorage, Record, Storage
from wayfix.files.output import using_temporary_folder

MAGIC = b"SQLite format 3\0"
TABLE_LEAF = 13
INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type; the last two are 0 and 1


def open_db3(path: Path, scratch: Callable[[], Path]) -> Storage:
    # A recorder that died leaves a journal. SQLite applies it by writing, so that is done on a copy.
    journals = [Path(f"{path}-{kind}") for kind in ("wal", "journal")]
    if journals := [journal for journal in journals if journal.is_file() and journal.stat().st_size]:
        with using_temporary_folder(f"copy {path.name} and its journal"):
            folder = scratch()
            for file in (path, *journals):
                shutil.copyfile(file, folder / file.name)
        path = folder / path.name
    database = sqlite3.connect(path.resolve().as_uri() + ("" if journals else "?immutable=1"), uri=True)
    channels: dict[int, BagTopic] = {}
    with suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA writable_schema = ON")  # opens a file that is shorter than it claims
        for key, *channel in database.execute("SELECT id, name, type, serialization_format FROM topics"):
            channels[key] = BagTopic(*map(str, channel))
        with path.open("rb") as stream:
            page_size, pages = _geometry(stream.read(32))
        if path.stat().st_size >= page_size * pages:
            return Db3(database, channels)
    database.close()
    return BrokenDb3(path, channels)


class Db3(Storage):
    def __init__(self, database: sqlite3.Connection, channels: dict[int, BagTopic]) -> None:
        super().__init__()
        self._database = database
        self.channels.update(channels)
        self.counts.update(dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1")))

    def records(self, channels: Collection[int]) -> Iterator[Record]:
        wanted = ",".join(str(int(channel)) for channel in channels)
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({wanted}) ORDER BY timestamp, id"
        try:
            rows = self._database.execute(query)
            while row := rows.fetchone():
                yield row
        except sqlite3.DatabaseError:
            self.damaged = True

    def close(self) -> None:
        self._database.close()


class BrokenDb3(ChunkedStorage):
    """Picks the messages out of the leaf pages, which SQLite cannot reach once the pages above them are lost.

    The layout is that of https://www.sqlite.org/fileformat2.html.
    """

    def __init__(self, path: Path, channels: dict[int, BagTopic]) -> None:
        super().__init__(path)
        self.channels.update(channels)
        self.damaged = True

    def read_index(self) -> list[tuple[int, int]]:
        return []

    def chunk_offsets(self) -> Iterator[int]:
        self._page_size = _geometry(self.read(0, 32))[0]
        return iter(range(self._page_size, self.size - self._page_size + 1, self._page_size))

    def parse_chunk(self, offset: int) -> Iterator[Record]:
        page = self.read(offset, self._page_size)
        kind, cells = struct.unpack_from(">B2xH", page)
        for start in struct.unpack_from(f">{cells}H", page, 8) if kind == TABLE_LEAF else ():
            row = self._row(page, start)
            end, at = _varint(row, 0)
            data_type, data_at = _varint(row, at + 3)
            # A message is (id, topic, time, data). Other tables hold text.
            if data_at == end and data_type % 2 == 0 and {row[at + 1], row[at + 2]} <= INTEGER_SIZES.keys():
                channel, end = _integer(row, end, row[at + 1])
                time, end = _integer(row, end, row[at + 2])
                yield time, channel, row[end:]

    def _row(self, page: bytes, start: int) -> bytes:
        size, at = _varint(page, start)
        at = _varint(page, at)[1]
        most, least = len(page) - 35, (len(page) - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (len(page) - 4)
        local = local if local <= most else least
        row, following = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while len(row) < size:
            number = int.from_bytes(following, "big")
            overflow = self.read((number - 1) * len(page), len(page)) if number and size < self.size else b""
            if len(overflow) < len(page):
                raise ValueError("a row is cut short")
            following = overflow[:4]
            row += overflow[4:]
        return bytes(row[:size])


def _geometry(header: bytes) -> tuple[int, int]:
    """The size of a page, and how many there should be."""
    size, pages = struct.unpack_from(">H10xI", header, 16)
    return 65536 if size == 1 else size, pages


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    while data[at] & 0x80:
        value, at = value << 7 | data[at] & 0x7F, at + 1
    return value << 7 | data[at], at + 1


def _integer(row: bytes, at: int, serial_type: int) -> tuple[int, int]:
    end = at + INTEGER_SIZES[serial_type]
    return int.from_bytes(row[at:end], "big", signed=True) if end > at else serial_type - 8, end
