"""Writes a ROS 2 bag in MCAP, a piece at a time. rosbags' own writer cannot be made to put a piece on the disk."""

from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import IO

import yaml
from mcap.writer import Writer
from rosbags.rosbag2.metadata import dump_qos_v8

from wayfix.files.bags.encoder import Encoded, profiles, typestore
from wayfix.files.bags.mcap import Mcap

FILE, METADATA = "run_0.mcap", "metadata.yaml"


class McapWriter:
    """Times are in nanoseconds, and must not fall."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._writer, self._store = Writer(stream), typestore()
        self._writer.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._channels: dict[tuple[str, str], int] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._first = self._last = 0

    def write(self, message: Encoded, time: int) -> None:
        topic, kind, data = message
        if kind not in self._schemas:
            definition, _ = self._store.generate_msgdef(kind, ros_version=2)
            self._schemas[kind] = self._writer.register_schema(kind, "ros2msg", definition.encode())
        if (topic, kind) not in self._channels:
            metadata = {"offered_qos_profiles": dump_qos_v8(profiles(topic))}
            self._channels[topic, kind] = self._writer.register_channel(topic, "cdr", self._schemas[kind], metadata)
        self._writer.add_message(self._channels[topic, kind], time, data, time)
        self._first, self._last = self._first if self._counts else time, time
        self._counts[topic, kind] += 1

    def flush(self) -> None:
        self._writer.flush()

    def finish(self) -> str:
        """Writes the index. Gives the text of the bag's metadata.yaml, in the form that Humble writes."""
        self._writer.finish()
        span = {
            "starting_time": {"nanoseconds_since_epoch": self._first},
            "duration": {"nanoseconds": self._last - self._first},
            "message_count": self._counts.total(),
        }
        topics = [
            {
                "topic_metadata": {
                    "name": topic,
                    "type": kind,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": dump_qos_v8(profiles(topic)),
                },
                "message_count": count,
            }
            for (topic, kind), count in self._counts.items()
        ]
        information = {
            "version": 5,
            "storage_identifier": "mcap",
            **span,
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [FILE],
            "files": [{"path": FILE, **span}],
        }
        return yaml.safe_dump({"rosbag2_bagfile_information": information}, sort_keys=False)


def copy_whole(source: Path, target: IO[bytes]) -> str:
    """Copies what can be read of a file that was never finished into one that is. Gives its metadata.yaml."""
    writer = McapWriter(target)
    with closing(Mcap(source)) as cut:
        for time, key, data in cut.records(cut.channels):
            writer.write(Encoded(cut.channels[key].topic, cut.channels[key].kind, data), time)
    return writer.finish()
