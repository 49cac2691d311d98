"""The files of one recording, as one stream of ROS messages."""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from wayfix.files.bags import db3, mcap, ros1
from wayfix.files.bags.storage import ZSTD_MAGIC, BagTopic, Storage, unpack, unpack_file
from wayfix.files.output import using_temporary_folder
from wayfix_core.errors import WayfixError
from wayfix_proto.ros import livox

TF = "tf2_msgs/msg/TFMessage"
PLACES_MARK = b"WFPL"  # the application id of a places file, which is SQLite too
MAGICS = (mcap.MAGIC, db3.MAGIC, ros1.MAGIC, ZSTD_MAGIC)
SUFFIX = r"\.[a-z][a-z0-9.]*"
# How recorders name split files. The seconds of the first form would pass for the number of the second.
PART_NAMES = (
    re.compile(r"(?P<number>\d+)_(?P<name>.*)\d{4}_\d\d_\d\d-\d\d_\d\d_\d\d" + SUFFIX),  # since Lyrical
    re.compile(r"(?P<name>.*?)(_?\d{4}(-\d\d){5})?_(?P<number>\d+)" + SUFFIX),
)


class Bag:
    """`kinds` and `counts` are by topic. Formats come from the content, and metadata.yaml is not needed."""

    def __init__(self, path: Path, warn: Callable[[str], object]) -> None:
        self.kinds: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._warn = warn
        self._files: dict[Path, Storage] = {}
        try:
            with ExitStack() as stack:
                for file in _files_of(path, warn):
                    self._files[file] = stack.enter_context(closing(_open(file, stack)))
                self._stack = stack.pop_all()
        except OSError as error:
            raise WayfixError(f"cannot read the bag {path}: {error.strerror}. Check the path") from error
        for file, storage in self._files.items():
            self._report_damage(file)
            for key, channel in storage.channels.items():
                if storage.counts[key]:
                    self.kinds.setdefault(_topic(channel), _kind(channel))
                    self.counts[_topic(channel)] += storage.counts[key]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[float, str, Any]]:
        """The time of recording, the topic, and the message. Those that do not decode are skipped."""
        for file, storage in self._files.items():
            wanted = {
                key: (_topic(channel), _kind(channel), _decoder(channel))
                for key, channel in storage.channels.items()
                if _topic(channel) in topics and _kind(channel) == self.kinds.get(_topic(channel))
            }
            for time, key, data in storage.records(wanted):
                topic, kind, decode = wanted[key]
                try:
                    is_packed = data[:4] == ZSTD_MAGIC
                    now, message = time / 1e9, decode(unpack(data, "zstd") if is_packed else data, kind)
                except Exception:  # generated decoders fail in many ways
                    self._warn(f"some messages on {topic} are not a valid {kind}, and are skipped")
                else:
                    yield now, topic, message
            self._report_damage(file)

    def close(self) -> None:
        self._stack.close()

    def _report_damage(self, file: Path) -> None:
        if self._files[file].damaged:
            self._warn(
                f"{file.name} is cut short or damaged, as after a power loss. The messages that are whole are used"
            )


def _topic(channel: BagTopic) -> str:
    return "/" + channel.topic.lstrip("/")


def _kind(channel: BagTopic) -> str:
    package, _, name = channel.kind.replace("/msg/", "/").partition("/")
    return TF if name == "tfMessage" else f"{package}/msg/{name}"


def _decoder(channel: BagTopic) -> Callable[[bytes, str], Any]:
    standard = _standard_decoder(channel.encoding)
    return (lambda data, _: livox.as_cloud(data, channel.encoding)) if _kind(channel) in livox.KINDS else standard


@cache
def _standard_decoder(encoding: str) -> Callable[[bytes, str], Any]:
    """The messages that Wayfix reads are the same in every distribution, so a bag's own definitions are not needed."""
    if encoding == "cdr":
        return get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr
    if encoding != "ros1":
        raise WayfixError(f"the bag's messages are serialized as `{encoding}`. Record them as CDR")
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store.deserialize_ros1


def _magic(file: Path) -> bytes | None:
    with file.open("rb") as stream:
        start = stream.read(72)
    if start[68:] == PLACES_MARK:
        return None
    return next((magic for magic in MAGICS if start.startswith(magic)), None)


def _open(file: Path, stack: ExitStack) -> Storage:
    magic, source, is_whole = _magic(file), file, True

    def scratch() -> Path:  # only on demand, as most bags can be read with the disk full
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wayfix-")))

    if magic == ZSTD_MAGIC:
        with using_temporary_folder(f"unpack {file.name}"):
            source = scratch() / "unpacked"
            is_whole = unpack_file(file, source)
        magic = _magic(source)
    storage: Storage
    if magic == mcap.MAGIC:
        storage = mcap.Mcap(source)
    elif magic == ros1.MAGIC:
        storage = ros1.Ros1Bag(source)
    elif magic == db3.MAGIC:
        storage = db3.open_db3(source, scratch)
    else:
        raise WayfixError(f"{file} is not a ROS recording. Give a bag's folder, or its .mcap, .db3 or .bag file")
    storage.damaged |= not is_whole
    return storage


def _files_of(path: Path, warn: Callable[[str], object]) -> list[Path]:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if not path.is_dir():
        return [path]
    entries = sorted(path.iterdir())
    files = [file for file in entries if file.is_file() and _magic(file)]
    # While it compresses, the recorder has both forms of a file.
    files = [file for file in files if not (file.suffix == ".zstd" and file.with_suffix("") in files)]
    if not files:
        inner = [entry.name for entry in entries if (entry / "metadata.yaml").is_file()]
        cure = f"Give one of its folders: {', '.join(inner)}" if inner else "Give the folder that was recorded"
        raise WayfixError(f"{path} holds no .mcap, .db3 or .bag file with anything in it. {cure}")
    if len(files) == 1:
        return files
    if not (parts := _numbered(files)):
        raise WayfixError(f"{path} holds several recordings. Give one: {', '.join(file.name for file in files)}")
    if absent := max(parts) - min(parts) + 1 - len(parts):
        warn(f"{path} lacks {absent} of its numbered files, so the recording has a gap")
    return [parts[number] for number in sorted(parts)]


def _numbered(files: list[Path]) -> dict[int, Path]:
    """Empty unless they are the parts of one recording. The times in their names are local, and may run backwards."""
    for form in PART_NAMES:
        names = {file: name for file in files if (name := form.fullmatch(file.name))}
        if len(names) == len(files):
            parts = {int(name["number"]): file for file, name in names.items()}
            return parts if len(parts) == len(files) and len({name["name"] for name in names.values()}) == 1 else {}
    return {}
