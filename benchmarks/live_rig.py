"""What the benchmarks of the live stack share: a site to run it on, meters, and figures with their targets."""

import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from tests.live.commands import Commands
from tests.live.robot import PATIENCE, Robot
from wayfix.files.maps import save_map
from wayfix.sim import Camera, Simulator, generate_building
from wayfix_core.arrays import Floats
from wayfix_proto.bus import Bus
from wayfix_proto.messages import Correction, Odometry
from wayfix_vpr.capture import Capture
from wayfix_vpr.settings import CameraSettings

MAPPING_RUN = 120.0  # s
MEGABYTE = 1e6


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    limit: float
    detail: str = ""
    is_floor: bool = False

    @property
    def is_met(self) -> bool:
        return self.value >= self.limit if self.is_floor else self.value <= self.limit

    def __str__(self) -> str:
        target = f"{'at least' if self.is_floor else 'at most'} {self.limit:g}"
        verdict = "ok" if self.is_met else "MISSED"
        return f"{self.name:38}{self.value:8.2f} {self.unit:4} {target:14}{verdict:8}{self.detail}"


def timing(name: str, values: list[float], unit: str, limit: float) -> Figure:
    detail = f"median of {len(values)}; {min(values):.2f} to {max(values):.2f}"
    return Figure(name, statistics.median(values), unit, limit, detail)


class Site:
    """A 50 m building, with or without a camera and its places."""

    def __init__(self, folder: Path, with_camera: bool) -> None:
        self.folder, self.building = folder / "run", generate_building(seed=1, size=50)
        self.label = ", camera on" if with_camera else ""
        self._camera = Camera(self.building, rate=2) if with_camera else None  # the rate at which the bridge sends
        self._home, self._options = folder, ["--map", folder / "map.yaml"]
        save_map(self.building.grid, folder / "map.yaml")
        if with_camera:
            self._capture(folder / "map.places")
            (folder / "settings.yaml").write_text("camera:\n  places: map.places\n")
            self._options += ["--settings", folder / "settings.yaml"]

    def robot(self, seed: int = 1) -> Robot:
        return Robot(self.building, self.folder, self._camera, seed)

    @contextmanager
    def up(self, *options: str) -> Iterator[psutil.Process]:
        with Commands(self._home) as commands:
            yield psutil.Process(commands.start("up", *self._options, *options, stdout=subprocess.DEVNULL).pid)

    def _capture(self, places: Path) -> None:
        robot = Simulator(self.building.grid, self.building.start, seed=1, camera=Camera(self.building))
        robot.wander(avoid=self.building.twins)
        bus = Bus([capture := Capture(CameraSettings(places=places))])
        for message in robot.run(MAPPING_RUN):
            bus.publish(message, robot.time)
            if isinstance(message, Odometry):
                bus.publish(Correction(message.stamp, robot.pose @ message.pose.inverse()), robot.time)
        capture.close()


@contextmanager
def walking(site: Site, *options: str) -> Iterator[tuple[Robot, psutil.Process]]:
    with site.robot() as robot, site.up(*options) as up:
        robot.walk()
        robot.client.wait_for(robot.is_found(), PATIENCE)
        yield robot, up


def family(up: psutil.Process) -> dict[psutil.Process, str]:
    return {up: "up"} | {child: child.name().removeprefix("wayfix-") for child in up.children()}


def load(processes: dict[psutil.Process, str], seconds: float) -> dict[str, float]:
    """Percent of one core, by service."""

    def used() -> Floats:
        return np.array([sum(process.cpu_times()[:2]) for process in processes])

    started, before = time.monotonic(), used()
    time.sleep(seconds)
    return by_service(processes, (100 * (used() - before) / (time.monotonic() - started)).tolist())


def memory(processes: dict[psutil.Process, str]) -> dict[str, float]:
    return by_service(processes, [process.memory_full_info().pss / MEGABYTE for process in processes])


def by_service(processes: dict[psutil.Process, str], values: list[float]) -> dict[str, float]:
    totals = dict.fromkeys(processes.values(), 0.0)
    for name, value in zip(processes.values(), values, strict=True):
        totals[name] += value
    return totals


def itemised(values: dict[str, float], digits: int) -> str:
    return ", ".join(f"{name} {value:.{digits}f}" for name, value in values.items())
