"""The private folder in which the processes of one stack find each other."""

import errno
import fcntl
import glob
import os
import socket
import stat
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from wayfix_core.durable import cause_of
from wayfix_core.errors import WayfixError

MAX_SOCKET_PATH = 103  # bytes; Linux allows 107
ALIVE_FOR = 5.0  # s after a service last touched its mark
SIMULATED = "simulated"
OWN_FOLDER = "Set WAYFIX_RUN_DIR to a folder of your own"


def run_folder(path: Path | None = None) -> Path:
    """The default is the same in a login shell and under systemd, which `XDG_RUNTIME_DIR` is not."""
    return Path(path or os.environ.get("WAYFIX_RUN_DIR") or f"/tmp/wayfix-{os.getuid()}").expanduser().absolute()


def is_alive(service: str, folder: Path | None = None, *, any_host: bool = False) -> bool:
    """Whether this host runs that service. It needs no manager and no socket."""
    folder = run_folder(folder)
    marks = folder.glob(f"{glob.escape(service)}@*.alive") if any_host else [_mark(folder, service)]
    return any(map(_is_fresh, marks))


def mark_simulated() -> None:
    """Says for a few seconds that this stack's robot is the simulator."""
    with suppress(OSError):
        (run_folder() / SIMULATED).touch()


def is_simulated() -> bool:
    return _is_fresh(run_folder() / SIMULATED)


def _is_fresh(mark: Path) -> bool:
    try:
        return abs(time.time() - mark.stat().st_mtime) < ALIVE_FOR
    except OSError:
        return False


def _mark(folder: Path, service: str) -> Path:
    return folder / f"{service}@{socket.gethostname()}.alive"


class RunFolder:
    """Creates the folder, and holds this process's claims in it until `close`."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = run_folder(path)
        self._held = ExitStack()
        self._marked: Path | None = None
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = self.path.stat()
            if found.st_uid != os.getuid() or found.st_mode & stat.S_ISVTX:
                raise WayfixError(f"the run folder {self.path} is another user's, or shared. {OWN_FOLDER}")
            if found.st_mode & 0o077:
                self.path.chmod(0o700)
            self._descriptor = os.open(self.path, os.O_RDONLY)
        except OSError as error:
            raise self._unusable(error) from error
        self._held.callback(os.close, self._descriptor)

    def endpoint(self, name: str) -> str:
        path = self.path / f"{name}.sock"
        if len(os.fsencode(path)) > MAX_SOCKET_PATH:
            path = Path(f"/proc/self/fd/{self._descriptor}") / path.name
            if not path.parent.is_dir():
                raise WayfixError(f"{self.path} is too long for a socket's path. Set WAYFIX_RUN_DIR to a shorter one")
        return f"ipc://{path}"

    def claim(self, name: str, claimant: str) -> None:
        """A second bind would succeed and split the subscribers. The kernel frees a dead holder's lock."""
        with ExitStack() as attempt:
            try:
                lock = attempt.enter_context((self.path / f"{name}.lock").open("a+b", buffering=0))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.seek(0)
                holder = lock.read(200).decode(errors="replace") or "another process"
                raise WayfixError(
                    f"`{name}` in {self.path} is taken by {holder}. "
                    "Stop that, or give each stack its own WAYFIX_RUN_DIR"
                ) from None
            except OSError as error:
                raise self._unusable(error) from error
            with suppress(OSError):  # the lock holds without its label, for which a full disk has no room
                lock.truncate(0)
                lock.write(f"{claimant} (pid {os.getpid()} on {socket.gethostname()})".encode(errors="replace"))
            self._held.push(attempt.pop_all())

    def mark_alive(self, service: str) -> None:
        self._marked = self._marked or _mark(self.path, service)
        with suppress(OSError):  # a full disk must not stop the heartbeat
            self._marked.touch()

    def close(self) -> None:
        if self._marked:
            with suppress(OSError):
                self._marked.unlink()
        self._held.close()

    def _unusable(self, error: OSError) -> WayfixError:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cure = "Make room, or set WAYFIX_RUN_DIR to a folder in memory, as under /dev/shm" if is_full else OWN_FOLDER
        return WayfixError(f"cannot use the run folder {self.path}: {cause_of(error)}. {cure}")
