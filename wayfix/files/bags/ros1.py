"""ROS 1 bags, as http://wiki.ros.org/Bags/Format/2.0 describes them."""

import struct
from collections.abc import Iterator

from wayfix.files.bags.storage import BagTopic, ChunkedStorage, Record, unpack

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, CHUNK, CHUNK_INFO, CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"

Fields = dict[bytes, bytes]


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time(data: bytes) -> int:
    return _number(data[:4]) * 1_000_000_000 + _number(data[4:])


def _pieces(data: bytes) -> Iterator[bytes]:
    """Each is led by its length."""
    at = 0
    while at < len(data):
        (length,) = struct.unpack_from("<I", data, at)
        at += 4 + length
        if at > len(data):
            raise ValueError("a record is cut short")
        yield data[at - length : at]


def _fields(header: bytes) -> Fields:
    return dict(field.split(b"=", 1) for field in _pieces(header))


def _split(data: bytes) -> Iterator[tuple[Fields, bytes]]:
    pieces = _pieces(data)
    return zip(map(_fields, pieces), pieces, strict=True)


class Ros1Bag(ChunkedStorage):
    def read_index(self) -> list[tuple[int, int]]:
        header = self._head(len(MAGIC))[0]
        index, chunks = _number(header[b"index_pos"]), []
        for fields, body in _split(self.read(index, self.size) if index else b""):
            if fields[b"op"] == CONNECTION:
                self._define(fields, body)
            elif fields[b"op"] == CHUNK_INFO:
                chunks.append((_time(fields[b"start_time"]), _number(fields[b"chunk_pos"])))
                self.counts.update(dict(struct.iter_unpack("<II", body)))
        if not index or len(chunks) != _number(header[b"chunk_count"]):
            raise ValueError("the file was never closed")
        return chunks

    def chunk_offsets(self) -> Iterator[int]:
        offset = len(MAGIC)
        while offset < self.size:
            fields, start, length = self._head(offset)
            if fields[b"op"] == CHUNK:
                yield offset
            offset = start + length

    def parse_chunk(self, offset: int) -> Iterator[Record]:
        header, start, length = self._head(offset)
        for fields, body in _split(unpack(self.read(start, length), header[b"compression"].decode())):
            if fields[b"op"] == MESSAGE:
                yield _time(fields[b"time"]), _number(fields[b"conn"]), body
            elif fields[b"op"] == CONNECTION:
                self._define(fields, body)

    def _head(self, offset: int) -> tuple[Fields, int, int]:
        """A record's header, and where its data starts and how long that is."""
        size = _number(self.read(offset, 4))
        fields, length = _fields(self.read(offset + 4, size)), _number(self.read(offset + 4 + size, 4))
        # The recorder fills in a chunk's length only when the chunk is full.
        return fields, offset + size + 8, length or (self.size if fields[b"op"] == CHUNK else 0)

    def _define(self, fields: Fields, body: bytes) -> None:
        kind = _fields(body)[b"type"].decode()
        self.channels[_number(fields[b"conn"])] = BagTopic(fields[b"topic"].decode(), kind, "ros1")
