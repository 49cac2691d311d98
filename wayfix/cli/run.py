"""`wayfix run` and `wayfix up`: one service, or all of them."""

import sys
import threading
from contextlib import closing
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import structlog
from typer import Argument, Option

from wayfix.cli.options import SettingsFile
from wayfix.live.signals import exit_on_signals, stop_on_signals
from wayfix.logs import log_as_service
from wayfix_core.errors import WayfixError
from wayfix_proto.transport.folder import RunFolder

if TYPE_CHECKING:
    from wayfix_core.floors import Floors
    from wayfix_core.grid import Grid
    from wayfix_proto.transport.tcp import Remote

MAX_WORKERS = 64


class Name(str, Enum):
    manager = "manager"
    csm = "csm"
    tracker = "tracker"
    lost_detector = "lost_detector"
    explorer = "explorer"
    recorder = "recorder"
    page = "page"
    vpr = "vpr"
    capture = "capture"
    ros_bridge = "ros_bridge"
    map = "map"
    sim = "sim"


MapOption = Annotated[
    Path | None, Option("--map", metavar="MAP", help="A map or a folder of floors to publish, or to simulate in.")
]
Listen = Annotated[str | None, Option(metavar="HOST:PORT", help="Where the manager admits workers over TCP.")]
Page = Annotated[str | None, Option(metavar="HOST:PORT", help="Where to serve the operator's page and /metrics.")]
Keys = Annotated[Path | None, Option(metavar="DIR", help="The folder that `wayfix keys` wrote.")]


def run(
    service: Annotated[Name, Argument(metavar="SERVICE", help="The service to run.")],
    map_file: MapOption = None,
    listen: Listen = None,
    manager: Annotated[str | None, Option(metavar="HOST:PORT", help="Where a csm worker finds its manager.")] = None,
    keys: Keys = None,
    settings_file: SettingsFile = None,
    page: Page = None,
) -> None:
    """Run one service until it is stopped."""
    for flag, value, takers in (
        ("--map", map_file, (Name.map, Name.sim)),
        ("--listen", listen, (Name.manager,)),
        ("--manager", manager, (Name.csm,)),
        ("--page", page, (Name.page,)),
    ):
        if value and service not in takers:
            raise WayfixError(f"{flag} is for {' and '.join(takers)}, not for {service.value}")
    if service is Name.map and not map_file:
        raise WayfixError("name the map to publish: --map FILE")
    address = listen or manager
    _check_keys(address, keys)
    _prepare(service.value)
    from wayfix.live import processes
    from wayfix.settings import load_settings

    settings = load_settings(settings_file, {"page.address": page})
    grid, remote = _load(map_file), _remote(address, keys)
    processes.run(service.value, stop_on_signals(), settings, grid, remote)


def up(
    sim: Annotated[bool, Option("--sim", help="Feed it the simulator's endless walk.")] = False,
    ros: Annotated[bool, Option("--ros", help="Run the ROS 2 bridge too.")] = False,
    map_file: MapOption = None,
    workers: Annotated[int, Option(metavar="N", min=0, max=MAX_WORKERS, help="The number of scan matchers.")] = 2,
    listen: Listen = None,
    keys: Keys = None,
    settings_file: SettingsFile = None,
    page: Page = None,
    until_input_ends: Annotated[bool, Option("--until-input-ends", hidden=True)] = False,
) -> None:
    """Run every service as a process, and restart any that dies or hangs."""
    if ros and (sim or map_file):
        raise WayfixError("with --ros the map and the scans come from ROS. Leave out --sim and --map")
    _check_keys(listen, keys)
    _prepare("up")
    from wayfix.files.keepout import load_keepout
    from wayfix.live import processes
    from wayfix.live.supervisor import Supervisor
    from wayfix.live.warm_up import warm_up
    from wayfix.settings import load_settings

    settings = load_settings(settings_file, {"page.address": page})
    grid, remote = _load(map_file), _remote(listen, keys)
    if settings.explore.keepout:
        load_keepout(settings.explore.keepout)  # or the explorer would fail at each of its restarts
    tracker = "builtin" if sim else settings.tracker or ("amcl" if ros else "builtin")
    manager = settings.manager.model_copy(update={"remember_pose": False}) if sim else settings.manager
    settings = settings.model_copy(update={"tracker": tracker, "manager": manager})
    robot = ["ros_bridge"] if ros else ["sim"] if sim else ["map"] if grid else []

    def job(name: str, stop: threading.Event) -> None:
        log_as_service(name)
        processes.run(name, stop, settings, grid, remote if name == "manager" else None)

    with closing(RunFolder()) as folder:
        folder.claim("up", "another `wayfix up`")
        structlog.get_logger().info("loading the kernels. The first start compiles them, which can take a minute")
        warm_up()
        supervisor = Supervisor([*robot, *processes.services(settings, workers)], job, detach=folder.close)
        supervisor.run(until_closed=sys.stdin.fileno() if until_input_ends else None)


def _check_keys(address: str | None, keys: Path | None) -> None:
    if address and not keys:
        raise WayfixError("TCP is always authenticated. Run `wayfix keys DIR`, and add --keys DIR")
    if keys and not address:
        raise WayfixError("--keys goes with an address: --listen for the manager, or --manager for a worker")


def _remote(address: str | None, keys: Path | None) -> "Remote | None":
    from wayfix_proto.transport.tcp import Remote

    return Remote.at(address, keys) if address and keys else None


def _load(map_file: Path | None) -> "Grid | Floors | None":
    if map_file is None:
        return None
    from wayfix.files.floors import load_map

    return load_map(map_file)


def _prepare(name: str) -> None:
    exit_on_signals()
    log_as_service(name)
    sys.dont_write_bytecode = True  # on a full disk, some Pythons keep half a .pyc and then cannot import its module


COMMANDS = (run, up)
