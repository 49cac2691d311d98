"""A message on the wire is one frame of msgpack: `[version, topic, sent, fields]`, and maybe `left`."""

from collections.abc import Collection
from typing import NamedTuple

import msgpack

from wayfix_core.arrays import MAX_NUMBER
from wayfix_core.errors import WayfixError
from wayfix_proto.service import Message
from wayfix_proto.topics import MEBIBYTE, TOPIC_OF, TOPICS, Topic
from wayfix_proto.transport.serializers import record, serializer_of

VERSION = 1
MAX_ITEMS = 4096  # in one list or map

_SERIALIZERS = {topic.name: record(topic.type, topic.unchecked) for topic in TOPICS}
_SENT = serializer_of(float | None)


class Decoded(NamedTuple):
    message: Message
    sent: float | None  # Unix time, if the sender gave it
    left: float | None = None  # when it went to the socket, which may be long after it was true


def topic_of(kind: type) -> Topic:
    if kind not in TOPIC_OF:
        raise WayfixError(f"{kind.__name__} is no message. Use one of {', '.join(t.type.__name__ for t in TOPICS)}")
    return TOPIC_OF[kind]


def encode(message: Message, sent: float | None = None, left: float | None = None) -> bytes:
    name = topic_of(type(message)).name
    try:
        fields = _SERIALIZERS[name].write(message)
    except WayfixError as error:
        raise WayfixError(f"{name}: {error}") from None
    envelope = [VERSION, name, sent, fields] if left is None else [VERSION, name, sent, fields, left]
    frame: bytes = msgpack.packb(envelope, unicode_errors="replace")
    return frame


def decode(frame: bytes | memoryview, expected: Collection[Topic] = TOPICS) -> Decoded:
    """Gives a valid message of an expected topic, or raises WayfixError with the reason."""
    if len(frame) > MEBIBYTE:  # no topic's limit is lower
        _check_size(frame, max(topic.max_bytes for topic in expected))
    try:
        envelope = msgpack.unpackb(frame, max_array_len=MAX_ITEMS, max_map_len=MAX_ITEMS)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise WayfixError("it is not msgpack") from None
    if not (type(envelope) is list and envelope and type(envelope[0]) is int):
        raise WayfixError("it does not start with a version")
    if envelope[0] != VERSION:
        raise WayfixError(f"it has wire version {envelope[0]}, not {VERSION}. Run the same Wayfix everywhere")
    if len(envelope) < 4 or type(envelope[1]) is not str:
        raise WayfixError("it is not [version, topic, sent, fields]")
    _, name, sent, fields, *more = envelope
    left = more[0] if more and type(more[0]) is float and abs(more[0]) < MAX_NUMBER else None
    for topic in expected:
        if topic.name == name:
            break
    else:
        raise WayfixError(f"the topic {name[:40]!r} does not belong on this socket")
    _check_size(frame, topic.max_bytes)
    try:
        return Decoded(_SERIALIZERS[name].read(fields), _SENT.read(sent), left)
    except (WayfixError, ValueError, OverflowError) as error:
        raise WayfixError(f"{name}: {error}") from None


def _check_size(frame: bytes | memoryview, limit: int) -> None:
    if len(frame) > limit:
        raise WayfixError(f"it has {len(frame):,} bytes, over the limit of {limit:,}")
