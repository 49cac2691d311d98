"""`wayfix up` under a walking robot, in a folder of its own, and what the faults need to get at them."""

import math
import signal
import time
from contextlib import ExitStack, suppress

import psutil

from tests.live.commands import Commands
from tests.live.robot import PATIENCE, Robot
from wayfix.files.maps import save_map
from wayfix.sim import generate_building

SERVICES = ("manager", "tracker", "lost_detector", "explorer", "recorder", "map", "csm", "csm")
RADIUS = 0.25  # m
RECOVERY = 60.0  # s, which lets the robot walk out of a twin room or along a corridor


class SoakError(Exception):
    """Wayfix has not done what it promises."""


class Rig:
    def __init__(self, home, random):
        self.home, self.random = home, random
        self.building = generate_building()
        self.other_building = generate_building(seed=1 + random.randrange(1000))
        self.extra_workers = []
        self.ended = 0
        """The services that a fault has ended. No other may die."""
        self.replacements = []
        """Seconds from each freeze until a new service was heard."""

    def __enter__(self):
        save_map(self.building.grid, self.home / "map.yaml")
        with ExitStack() as cleanup:
            self.commands = cleanup.enter_context(Commands(self.home))
            self.robot = cleanup.enter_context(Robot(self.building, self.commands.folder))
            self.switch_on()
            self.robot.walk()
            self.recover(PATIENCE)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def switch_on(self):
        self.up = self.commands.start("up", "--map", self.home / "map.yaml", WAYFIX_EXPLORE__RADIUS=str(RADIUS))

    def services(self):
        """The living children of `up`."""
        living = []
        for child in psutil.Process(self.up.pid).children():
            with suppress(psutil.NoSuchProcess):
                living += [child] if child.status() != psutil.STATUS_ZOMBIE else []
        return living

    def pick(self, name=None):
        name = name or self.random.choice(SERVICES)
        return name, self.random.choice([each for each in self.services() if f"wayfix-{name}".startswith(each.name())])

    def kill(self, *processes):
        for process in processes:
            process.send_signal(signal.SIGKILL)
            self.ended += 1
        self.wait(lambda: not set(processes) & set(self.services()), RECOVERY, "a killed service is still there")

    def carry(self, rooms=None, world=None):
        """To the middle of one of these rooms, by default any but the twins, and not the one that it is in."""
        rooms = rooms or [room for room in self.building.rooms if room not in self.building.twins]
        rooms, yaw = self.random.sample(rooms, len(rooms)), self.random.uniform(-math.pi, math.pi)

        def put_down(simulator):
            room = next((room for room in rooms if not room.contains(*simulator.pose[:2])), rooms[0])
            simulator.world = world or self.building.grid
            simulator.kidnap(room.centre._replace(yaw=yaw))

        self.robot.change(put_down)

    def tamper(self, change, seconds):
        untouched, self.robot.tamper = self.robot.tamper, change
        time.sleep(seconds)
        self.robot.tamper = untouched

    def is_whole(self):
        """Whether the manager hears every service."""
        status, services = self.robot.client.status, self.services()
        wanted = {each.pid for each in (*services, *self.extra_workers)}
        return status and len(services) == len(SERVICES) and wanted <= {beat.pid for beat in status.services}

    def recover(self, within=RECOVERY):
        """Waits for every service, and for `ready` at the true pose on a scan that is still to come."""
        is_found = self.robot.is_found()
        self.wait(lambda: (status := self.robot.client.status) and is_found(status) and self.is_whole(), within)

    def wait(self, condition, within, complaint="not ready again"):
        deadline = time.monotonic() + within
        while not condition():
            if self.up.poll() is not None:
                raise SoakError(f"`wayfix up` has ended with status {self.up.returncode}")
            if time.monotonic() > deadline:
                status = self.robot.client.status
                said = f"{status.state.value}, {status.reason}" if status else "no manager answers"
                raise SoakError(f"{complaint} after {within:g} s: {said}")
            time.sleep(0.05)
