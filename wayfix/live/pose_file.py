"""The file that holds the remembered pose, and the thread that keeps it up to date."""

import os
import tempfile
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgpack
import structlog

from wayfix.files.state import PRIVATE
from wayfix.live.watched import watched
from wayfix_core.durable import cause_of, made, put_in_place, sync
from wayfix_core.errors import WayfixError
from wayfix_manager.evidence.memory import Memory, Remembered
from wayfix_proto.transport.folder import is_simulated
from wayfix_proto.transport.serializers import record

NAME = "last-pose"
HEADER, VERSION = b"wayfix last pose ", 1
MAX_BYTES = 1 << 20
RETRY = 2.0  # s; also between two looks for the simulator

_SERIALIZER = record(Remembered, unchecked=("scan",))

log = structlog.get_logger()


def encode(remembered: Remembered) -> bytes:
    """A line with the format's version, then the CRC-32 of the rest, which is msgpack."""
    body: bytes = msgpack.packb(_SERIALIZER.write(remembered))
    return b"%s%d\n" % (HEADER, VERSION) + zlib.crc32(body).to_bytes(4, "big") + body


def decode(data: bytes) -> Remembered:
    line, _, rest = data.partition(b"\n")
    version, checksum, body = line.removeprefix(HEADER), rest[:4], rest[4:]
    if line.startswith(HEADER) and version.isdigit() and len(version) < 9 and int(version) > 0:
        if int(version) > VERSION:
            raise WayfixError(f"it has format {int(version)}, from a newer Wayfix")
        if zlib.crc32(body).to_bytes(4, "big") == checksum:
            with suppress(WayfixError, ValueError, msgpack.UnpackException):
                remembered: Remembered = _SERIALIZER.read(msgpack.unpackb(body))
                return remembered
    raise WayfixError("it is corrupt")


class PoseFile:
    """No trouble with it stops the manager. Each costs one warning."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        self._scratch = folder / f"{NAME}.new"
        self._is_failing = False

    def load(self) -> Remembered | None:
        """A file that could not have been erased may be from any time, and is not used."""
        try:
            self.path.parent.mkdir(PRIVATE, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path.parent).close()
        except OSError as error:
            self._complain(error)
            return None
        try:
            with self.path.open("rb") as file:
                return decode(file.read(MAX_BYTES))
        except FileNotFoundError:
            return None
        except (OSError, WayfixError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            log.warning(f"the remembered pose in {self.path} is not used: {cause}")
            self._is_failing = isinstance(error, OSError)
            return None

    def store(self, remembered: Remembered | None) -> bool:
        """None erases. After a power cut the file is the old or the new. Returns whether it worked."""
        try:
            if remembered:
                with made(self.path.parent, PRIVATE):
                    self._scratch.write_bytes(encode(remembered))
                    put_in_place({self._scratch: self.path})
            elif os.path.lexists(self.path):
                self.path.unlink()
                sync(self.path.parent)
            else:
                return True
        except OSError as error:
            self._complain(error)
            for outdated in (self._scratch, self.path):  # a full disk still lets them go
                with suppress(OSError):
                    outdated.unlink()
            return False
        self._is_failing = False
        return True

    def _complain(self, error: OSError) -> None:
        if not self._is_failing:
            log.warning(
                f"cannot remember the pose in {self.path.parent}: {cause_of(error)}. Set state_dir to a writable folder"
            )
        self._is_failing = True


@contextmanager
def remembering(folder: Path) -> Iterator[Memory]:
    """A memory that is on file. Flash can take seconds over a write, which the manager's own thread must not.

    Once the simulator has fed this manager, the file is left alone: its walk must not replace a robot's pose.
    """
    file, stop, changed = PoseFile(folder), threading.Event(), threading.Event()

    class FiledMemory(Memory):
        kept = watched("kept", changed)

    memory = FiledMemory(filed := file.load())

    def follow() -> None:
        nonlocal filed
        is_last = has_failed = False
        while not is_last:
            (stop if has_failed else changed).wait(RETRY)
            changed.clear()
            wanted = memory.latest if (is_last := stop.is_set()) else memory.kept
            if is_last and wanted is filed:
                return
            if is_simulated():
                log.info("the simulator stands for the robot, so no pose is remembered")
                return
            if wanted is not filed or has_failed:
                filed, has_failed = wanted, not file.store(wanted)

    thread = threading.Thread(target=follow, name="memory", daemon=True)
    thread.start()
    try:
        yield memory
    finally:
        stop.set()
        changed.set()
        thread.join()
