"""MCAP files, as https://mcap.dev/spec describes them."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from wayfix.files.bags.storage import BagTopic, ChunkedStorage, Record, unpack

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, CHUNK_INDEX, STATISTICS = 0x02, 0x03, 0x04, 0x05, 0x06, 0x08, 0x0B
HEAD = struct.Struct("<BQ")  # a record's kind and length
MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # the channel and the time of recording
TAIL = struct.Struct("<B8xQ12x8s")  # the footer with the summary's offset, and the magic again
RUN = 1 << 18  # bytes of records outside any chunk that are read as one


def _text(data: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + int.from_bytes(data[at : at + 4], "little")
    return data[at + 4 : end].decode(), end


def _split(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, length = HEAD.unpack_from(data, at)
        at += HEAD.size + length
        if at > len(data):
            raise ValueError("a record is cut short")
        yield kind, data[at - length : at]


class Mcap(ChunkedStorage):
    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path)

    def read_index(self) -> list[tuple[int, int]]:
        end = self.size - TAIL.size
        kind, summary, magic = TAIL.unpack(self.read(max(end, 0), TAIL.size))
        if (kind, magic) != (FOOTER, MAGIC) or summary > end:
            raise ValueError("the file was never closed")
        chunks = []
        for kind, body in _split(self.read(summary, end - summary) if summary else b""):
            self._define(kind, body)
            if kind == CHUNK_INDEX:
                chunks.append(struct.unpack_from("<Q8xQ", body))
            elif kind == STATISTICS:
                self.counts.update(
                    dict(struct.iter_unpack("<HQ", body[46 : 46 + struct.unpack_from("<I", body, 42)[0]]))
                )
        return chunks if self.counts and self._schemas and self.counts.keys() <= self.channels.keys() else []

    def chunk_offsets(self) -> Iterator[int]:
        offset = len(MAGIC)
        while offset < (end := self._end_of_run(offset)):
            yield offset
            offset = end

    def parse_chunk(self, offset: int) -> Iterator[Record]:
        data = self.read(offset, self._end_of_run(offset) - offset)
        if data[0] == CHUNK:
            size, checksum = struct.unpack_from("<QI", data, HEAD.size + 16)
            compression, at = _text(data, HEAD.size + 28)
            data = unpack(data[at + 8 :], compression)
            self.damaged |= len(data) != size
            if len(data) == size and checksum and zlib.crc32(data) != checksum:
                raise ValueError("a chunk's checksum is wrong")
        for kind, body in _split(data):
            if kind == MESSAGE:
                channel, time = MESSAGE_HEAD.unpack_from(body)
                yield time, channel, body[MESSAGE_HEAD.size :]
            else:
                self._define(kind, body)

    def _end_of_run(self, start: int) -> int:
        """The end of the chunk at `start`, or of the loose records that begin there."""
        end = start
        while end - start < RUN and len(head := self.read(end, HEAD.size)) == HEAD.size:
            kind, length = HEAD.unpack(head)
            if kind == CHUNK and end == start:
                return end + HEAD.size + int(length)
            if kind in (0, CHUNK, FOOTER):  # a power loss leaves zeros
                break
            end += HEAD.size + length
        return end

    def _define(self, kind: int, body: bytes) -> None:
        if kind == SCHEMA:
            self._schemas[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
        elif kind == CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, at = _text(body, 4)
            self.channels[channel] = BagTopic(topic, self._schemas.get(schema, ""), _text(body, at)[0])
