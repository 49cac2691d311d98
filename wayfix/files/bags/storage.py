"""What the file formats share.

rosbags refuses a file that was never closed, so the containers are read here and only the messages by rosbags.
"""

import bz2
import heapq
import struct
import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame

from wayfix_core.errors import WayfixError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_CHUNK = 512 << 20  # bytes, unpacked
BROKEN = (struct.error, ValueError, KeyError, IndexError, OverflowError)  # what parsing damaged bytes raises

Record = tuple[int, int, bytes]  # the time of recording in nanoseconds, the channel, and the serialized message


class BagTopic(NamedTuple):
    topic: str
    kind: str  # such as sensor_msgs/msg/LaserScan
    encoding: str  # `cdr` or `ros1`


class Storage(ABC):
    """One file of a recording. `damaged` turns true when some of it proves unreadable."""

    def __init__(self) -> None:
        self.channels: dict[int, BagTopic] = {}
        self.counts: Counter[int] = Counter()
        self.damaged = False

    @abstractmethod
    def records(self, channels: Collection[int]) -> Iterator[Record]:
        """In order of time. Several of these iterators may be open at once."""

    @abstractmethod
    def close(self) -> None: ...


class ChunkedStorage(Storage):
    """A file of chunks. Its index is at the end, so without that every chunk is read to make one."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.size = path.stat().st_size
        self._file = path.open("rb")
        try:
            chunks = self.read_index()
        except BROKEN:
            chunks, self.damaged = [], True
        self._chunks = sorted(chunks or self._make_index())

    @abstractmethod
    def read_index(self) -> list[tuple[int, int]]:
        """Fills in the channels and counts, and gives each chunk's first time and offset. Empty without an index."""

    @abstractmethod
    def chunk_offsets(self) -> Iterator[int]:
        """Walks the file from its start."""

    @abstractmethod
    def parse_chunk(self, offset: int) -> Iterator[Record]:
        """Also adds the channels that the chunk defines."""

    def read(self, offset: int, length: int) -> bytes:
        """Fewer bytes where the file ends."""
        if offset >= self.size:
            return b""
        self._file.seek(offset)
        length = min(length, self.size - offset)
        if length > MAX_CHUNK:
            raise ValueError("a record is too long")
        return self._file.read(length)

    def records(self, channels: Collection[int]) -> Iterator[Record]:
        waiting: list[tuple[int, int, int, int, bytes]] = []  # chunks may overlap in time
        for start, offset in self._chunks:
            while waiting and waiting[0][0] < start:
                time, _, _, channel, data = heapq.heappop(waiting)
                yield time, channel, data
            for position, (time, channel, data) in enumerate(self._whole_records(offset)):
                if channel in channels:
                    heapq.heappush(waiting, (time, offset, position, channel, data))
        for time, _, _, channel, data in sorted(waiting):
            yield time, channel, data

    def close(self) -> None:
        self._file.close()

    def _whole_records(self, offset: int) -> Iterator[Record]:
        try:
            yield from self.parse_chunk(offset)
        except BROKEN:
            self.damaged = True

    def _make_index(self) -> list[tuple[int, int]]:
        chunks = []
        self.counts.clear()
        try:
            for offset in self.chunk_offsets():
                if found := [(time, channel) for time, channel, _ in self._whole_records(offset)]:
                    self.counts.update(channel for _, channel in found)
                    chunks.append((min(found)[0], offset))
        except BROKEN:
            self.damaged = True
        return chunks


def unpack(data: bytes, compression: str) -> bytes:
    """As much as can be had, when the data is cut short."""
    if compression in ("", "none"):
        return data
    unpackers: dict[str, Any] = {
        "zstd": zstd.ZstdDecompressor,
        "lz4": lz4.frame.LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }
    unpacked, whole = bytearray(), 0
    try:
        while data:  # one frame after another
            unpacker = unpackers[compression]()
            while not unpacker.eof and (piece := unpacker.decompress(data, 1 << 20)):
                unpacked += piece
                data = b""
                if len(unpacked) > MAX_CHUNK:
                    raise WayfixError(
                        f"the bag has a chunk over the limit of {MAX_CHUNK >> 20} MiB. Record smaller chunks"
                    )
            data, whole = unpacker.unused_data if unpacker.eof else b"", len(unpacked)
    except (zstd.ZstdError, OSError, RuntimeError) as error:
        if not whole:
            raise ValueError("damaged compressed data") from error
        del unpacked[whole:]
    return bytes(unpacked)


def unpack_file(source: Path, target: Path) -> bool:
    """Unpacks a zstd file as far as it goes, and says whether it was whole."""
    with zstd.open(source) as packed, target.open("wb") as unpacked:
        try:
            while piece := packed.read1(1 << 17):
                unpacked.write(piece)
        except (EOFError, zstd.ZstdError):
            return False
    return True
