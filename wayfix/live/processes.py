"""What each process of `wayfix run` and `wayfix up` does. Each imports only what it needs, to start quickly."""

import os
import sys
import threading
import time
from contextlib import closing, nullcontext

import structlog

from wayfix.files.state import state_folder
from wayfix.settings import Settings
from wayfix.system import build
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_proto.transport.link import Link
from wayfix_proto.transport.runner import serve
from wayfix_proto.transport.tcp import Remote
from wayfix_proto.transport.watchdog import Watchdog

GRACE = 3.0  # s to stop by itself, which a process in the middle of compiling cannot

log = structlog.get_logger()


def services(settings: Settings, workers: int) -> list[str]:
    """Those that the settings call for. Whatever stands for the robot is not among them."""
    names = ["manager", *["csm"] * workers, "lost_detector", "explorer"]
    if settings.tracker != "amcl":
        names.append("tracker")
    if settings.camera.places:
        names.append("vpr")
    if settings.recorder.enabled:
        names.append("recorder")
    if settings.page.address:
        names.append("page")
    return names


def run(
    name: str, stop: threading.Event, settings: Settings, grid: Grid | Floors | None, remote: Remote | None
) -> None:
    """Returns once `stop` is set. `grid` is for `map` and `sim`, and `remote` for `manager` and `csm`."""
    if name != "capture":  # it has a file to finish
        threading.Thread(target=_exit_when_overdue, args=(stop,), daemon=True).start()
    watchdog, state = Watchdog(), state_folder(settings.state_dir)
    watchdog.start()
    if name == "map":
        with closing(Link("map", (), lambda _: None, tuple)) as link:  # a client would read every status
            link.send(grid)
            log.info("started")
            stop.wait()
    elif name == "sim":
        from wayfix.sim.walk import walk

        walk(grid, settings.camera.places is not None, stop, watchdog)
    elif name == "ros_bridge":
        from wayfix.files.floors import floor_files, load_floors
        from wayfix_ros_bridge.main import run_bridge

        if settings.tracker is None:
            log.warning("the bridge assumes AMCL, and the other services do not. Set WAYFIX_TRACKER for all of them")
        folder = settings.bridge.floors
        floors = (load_floors(folder), floor_files(folder)) if folder else None
        run_bridge(settings.ros, settings.bridge, settings.tracker or "amcl", stop, watchdog, floors, settings.explore)
    elif name == "capture":
        from wayfix_vpr.capture import Capture

        capture = Capture(settings.camera)
        try:
            serve(capture, stop, watchdog=watchdog)
        finally:
            capture.release()
    elif name == "recorder":
        from wayfix.recorder.service import run_recorder

        run_recorder(settings, state, stop, watchdog)
    elif name == "page":
        from wayfix.page.service import run_page

        run_page(settings, state, stop, watchdog)
    elif name == "manager":
        from wayfix.live.hold_file import holding
        from wayfix.live.pose_file import remembering

        with (
            remembering(state) if settings.manager.remember_pose else nullcontext() as memory,
            holding(state, settings.explore) as leave,
        ):
            manager = build(name, settings, settings.tracker or "builtin", joins_late=True, memory=memory, leave=leave)
            serve(manager, stop, remote=remote, warm_up=lambda: _warm_up(name), watchdog=watchdog)
    else:
        if name == "tracker" and settings.tracker == "amcl":
            raise WayfixError("the setting `tracker` is amcl, so the built-in tracker must not run. Set it to builtin")
        service = build(name, settings, settings.tracker or "builtin", joins_late=True)
        serve(service, stop, remote=remote, warm_up=lambda: _warm_up(name), watchdog=watchdog, rests=True)
    log.info("stopped")


def _warm_up(name: str) -> None:
    if name in ("manager", "csm", "tracker"):
        from wayfix.live.warm_up import warm_up

        warm_up(searches=name != "tracker", walks=False)
    elif name == "explorer":
        from wayfix.live.warm_up import warm_up_walks

        warm_up_walks()


def _exit_when_overdue(stop: threading.Event) -> None:
    stop.wait()
    time.sleep(GRACE)
    sys.stderr.flush()
    os._exit(0)
