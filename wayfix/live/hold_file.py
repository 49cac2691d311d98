"""The file that holds a stop or a ban of walks, so that no restart sets a robot off from its charger."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import structlog

from wayfix.files.state import PRIVATE
from wayfix.live.pose_file import RETRY
from wayfix.live.watched import watched
from wayfix_core.durable import made, sync
from wayfix_manager.walks.leave import Hold, Leave
from wayfix_proto.walk_settings import ExploreSettings

NAME = "walk-hold"
HEADER, VERSION = "wayfix walk hold ", 1
KINDS = {"forbidden": True, "stopped": False}
MAX_BYTES = 4096

log = structlog.get_logger()


def load(path: Path) -> Hold | None:
    """A line with the format's version, one with the kind, and the reason. A file that is anything else is a ban."""
    try:
        with path.open("rb") as file:
            header, kind, *reason = [*file.read(MAX_BYTES).decode("utf-8-sig", "replace").strip().splitlines(), "", ""]
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        return Hold(True, f"{path} cannot be read ({error.strerror}), and may forbid walks")
    if header.strip() == f"{HEADER}{VERSION}" and kind.strip() in KINDS and (words := " ".join(reason).strip()):
        return Hold(KINDS[kind.strip()], words)
    return Hold(True, f"{path} is damaged or from a newer Wayfix, and may forbid walks")


def store(path: Path, hold: Hold | None) -> None:
    """In place and not by a rename: even the empty file that a full disk leaves is a ban."""
    if hold:
        with made(path.parent, PRIVATE):
            kind = next(word for word, is_ban in KINDS.items() if is_ban == hold.is_ban)
            path.write_text(f"{HEADER}{VERSION}\n{kind}\n{hold.reason}\n", "utf-8", "replace")
            sync(path)
    elif path.exists():
        path.unlink()
    else:
        return
    sync(path.parent)


@contextmanager
def holding(folder: Path, settings: ExploreSettings) -> Iterator[Leave]:
    """A leave whose hold is on file. Flash can take seconds over a write, which the manager's own thread must not."""
    path, stop, changed = folder / NAME, threading.Event(), threading.Event()

    class FiledLeave(Leave):
        hold = watched("hold", changed)

    leave = FiledLeave(settings, filed := load(path))

    def follow() -> None:
        nonlocal filed
        is_last = False
        while not is_last:
            changed.wait(RETRY if leave.storage_fault else None)
            changed.clear()
            is_last = stop.is_set()
            if (wanted := leave.hold) == filed and not leave.storage_fault:
                continue
            try:
                store(path, wanted)
                filed, leave.storage_fault = wanted, None
            except OSError as error:
                fault = f"cannot write {path} ({error.strerror}), so a restart may forget whether walks are allowed"
                if leave.storage_fault is None:
                    log.warning(fault)
                leave.storage_fault = fault

    thread = threading.Thread(target=follow, name="hold", daemon=True)
    thread.start()
    try:
        yield leave
    finally:
        stop.set()
        changed.set()
        thread.join()
