"""`wayfix run` and `wayfix up`: one service, or all of them."""

import os
from enum import Enum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from wayfix.cli.options import SettingsFile
from wayfix.logs import log_as_service
from wayfix_core.errors import WayfixError

MAX_WORKERS = 64


class Name(str, Enum):
    manager = "manager"
    csm = "csm"
    tracker = "tracker"
    lost_detector = "lost_detector"
    vpr = "vpr"
    capture = "capture"
    ros_bridge = "ros_bridge"
    map = "map"
    sim = "sim"


MapOption = Annotated[
    Path | None, Option("--map", metavar="FILE", help="A map_server YAML file to publish, or to simulate in.")
]
Listen = Annotated[str | None, Option(metavar="HOST:PORT", help="Where the manager admits workers over TCP.")]
Keys = Annotated[Path | None, Option(metavar="DIR", help="The folder that `wayfix keys` wrote.")]


def run(
    service: Annotated[Name, Argument(metavar="SERVICE", help=f"One of {', '.join(Name)}.")],
    map_file: MapOption = None,
    listen: Listen = None,
    manager: Annotated[str | None, Option(metavar="HOST:PORT", help="Where a csm worker finds its manager.")] = None,
    keys: Keys = None,
    settings_file: SettingsFile = None,
    supervised: Annotated[bool, Option("--supervised", hidden=True)] = False,
) -> None:
    """Run one service until it is stopped."""
    for flag, value, takers in (
        ("--map", map_file, (Name.map, Name.sim)),
        ("--listen", listen, (Name.manager,)),
        ("--manager", manager, (Name.csm,)),
    ):
        if value and service not in takers:
            raise WayfixError(f"{flag} is for {' and '.join(takers)}, not for {service.value}")
    if service is Name.map and not map_file:
        raise WayfixError("name the map to publish: --map FILE")
    address = listen or manager
    _check_keys(address, keys)
    _prepare(service.value)
    from wayfix import processes
    from wayfix.settings import load_settings
    from wayfix_proto.door import Remote

    remote = Remote(address, keys) if address and keys else None
    processes.run(service.value, load_settings(settings_file), map_file, remote, supervised)


def up(
    sim: Annotated[bool, Option("--sim", help="Feed it the simulator's endless walk.")] = False,
    ros: Annotated[bool, Option("--ros", help="Run the ROS 2 bridge too.")] = False,
    map_file: MapOption = None,
    workers: Annotated[int, Option(metavar="N", min=0, max=MAX_WORKERS, help="The number of scan matchers.")] = 2,
    listen: Listen = None,
    keys: Keys = None,
    settings_file: SettingsFile = None,
) -> None:
    """Run every service as a process, and restart any that dies."""
    if ros and (sim or map_file):
        raise WayfixError("with --ros the map and the scans come from ROS. Leave out --sim and --map")
    _check_keys(listen, keys)
    _prepare("up")
    from wayfix.settings import load_settings
    from wayfix.signals import stop_on_signals
    from wayfix.supervisor import WATCH_PERIOD, RefusedError, Stack, plan

    stop = stop_on_signals()
    settings = load_settings(settings_file)
    tracker = "builtin" if sim else settings.tracker or ("amcl" if ros else "builtin")
    settings = settings.model_copy(update={"tracker": tracker})
    door = ("--listen", listen, "--keys", str(keys)) if listen else ()
    commands = [(*command, *door) if command[0] == "manager" else command for command in plan(settings, workers)]
    if ros:
        commands.append(("ros_bridge",))
    elif sim or map_file:
        commands.append(("sim" if sim else "map", *(["--map", str(map_file)] if map_file else [])))
    try:
        with Stack(commands, settings) as stack:
            while not stop.wait(WATCH_PERIOD):
                stack.check()
    except RefusedError:
        raise Exit(2) from None  # the service has written the one message


def _check_keys(address: str | None, keys: Path | None) -> None:
    if address and not keys:
        raise WayfixError("TCP is always authenticated. Run `wayfix keys DIR`, and add --keys DIR")
    if keys and not address:
        raise WayfixError("--keys goes with an address: --listen for the manager, or --manager for a worker")


def _prepare(name: str) -> None:
    import structlog

    # Before numpy loads. A pool of BLAS threads in each process would only spin on these small matrices.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    log_as_service()
    structlog.configure(
        processors=[lambda _, __, entry: {"service": name, **entry}, *structlog.get_config()["processors"]]
    )


COMMANDS = (run, up)
