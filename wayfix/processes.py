"""What each process of `wayfix run` does. Each imports only what it needs, to start quickly."""

import gc
import os
import sys
import threading
import time
from pathlib import Path

import structlog

from wayfix.settings import Settings
from wayfix.signals import stop_on_signals
from wayfix.system import build
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_proto.client import Client
from wayfix_proto.door import Remote
from wayfix_proto.runner import serve

GRACE = 3.0  # s to stop by itself, which a process in the middle of compiling cannot

log = structlog.get_logger()


def run(name: str, settings: Settings, map_file: Path | None, remote: Remote | None, supervised: bool) -> None:
    """Returns after SIGINT or SIGTERM. A supervised process also stops when its standard input closes."""
    stop = stop_on_signals()
    if supervised:
        threading.Thread(target=_stop_with_parent, args=(stop,), daemon=True).start()
    if name != "capture":  # it has a file to finish
        threading.Thread(target=_exit_when_overdue, args=(stop,), daemon=True).start()

    if name == "map" and map_file:
        _publish_map(_load(map_file), stop)
    elif name == "sim":
        from wayfix.walk import walk

        walk(_load(map_file) if map_file else None, settings.camera.places is not None, stop)
    elif name == "ros_bridge":
        from wayfix_ros_bridge.main import run_bridge

        if settings.tracker is None:
            log.warning("the bridge assumes AMCL, and the other services do not. Set WAYFIX_TRACKER for all of them")
        run_bridge(settings.ros, settings.bridge, settings.tracker or "amcl", stop)
    elif name == "capture":
        from wayfix_vpr.capture import Capture

        serve(Capture(settings.camera), stop)
    else:
        if name == "tracker" and settings.tracker == "amcl":
            raise WayfixError("the setting `tracker` is amcl, so the built-in tracker must not run. Set it to builtin")
        service = build(name, settings, settings.tracker or "builtin")
        gc.freeze()  # a full collection over Numba's objects would hold up a scan
        serve(service, stop, remote=remote)
    log.info("stopped")


def _stop_with_parent(stop: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    stop.set()


def _exit_when_overdue(stop: threading.Event) -> None:
    stop.wait()
    time.sleep(GRACE)
    os._exit(0)


def _load(map_file: Path) -> Grid:
    from wayfix.maps import load_map

    return load_map(map_file)


def _publish_map(grid: Grid, stop: threading.Event) -> None:
    with Client("map") as client:
        client.publish(grid)
        log.info("started")
        stop.wait()
