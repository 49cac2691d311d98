"""Writes the simulator's messages as a ROS 2 robot would record them."""

from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Writer

from wayfix.files.bags.encoder import Encoder, profiles
from wayfix_proto.service import Message


class BagWriter:
    """A context manager."""

    def __init__(self, path: Path) -> None:
        # rosbags puts the path into an SQLite URI unescaped, so it is given a link with a plain name.
        self._links = TemporaryDirectory(prefix="wayfix-")
        (link := Path(self._links.name, "parent")).symlink_to(path.parent.absolute())
        self._writer = Writer(link / path.name, version=8)
        self._encoder = Encoder()
        self._connections: dict[str, Connection] = {}

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        with self._links:
            self._writer.close()

    def write(self, message: Message, now: float) -> None:
        for topic, kind, data in self._encoder.encode(message):
            if topic not in self._connections:
                self._connections[topic] = self._writer.add_connection(
                    topic, kind, typestore=self._encoder.store, offered_qos_profiles=profiles(topic)
                )
            self._writer.write(self._connections[topic], round(now * 1e6) * 1000, data)
