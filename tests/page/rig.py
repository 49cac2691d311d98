"""A real stack with its page, around a robot that wakes in a twin room."""

import http.client
import json
from contextlib import closing, contextmanager
from typing import NamedTuple

import psutil

from tests.live.commands import Commands
from tests.live.robot import PATIENCE, Robot, pids
from tests.waiting import soon
from wayfix.files.floors import save_site
from wayfix.page.link import PageLink
from wayfix.sim import generate_building
from wayfix_core.floors import Floors

BUILDING = generate_building()
TOKEN = "a/token+with&signs=0123456789"
UNJUDGED = "cannot be judged"  # a pose, while a busy machine holds the scans up


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def text(self):
        return self.body.decode()


class Rig:
    def __init__(self, commands, robot):
        self.commands, self.robot = commands, robot
        self.link = soon(lambda: PageLink.read(commands.folder))

    def wait_for(self, condition):
        return self.robot.client.wait_for(condition, PATIENCE)

    def process(self, name):
        return psutil.Process(*pids(self.wait_for(lambda status: pids(status, name)), name))

    def carry_into_twin(self):
        self.robot.change(lambda simulator: simulator.kidnap(BUILDING.twins[1].centre))
        return self.wait_for(lambda status: status.cause == "ambiguous")

    def request(self, path, method="GET", body=None, token=TOKEN, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        with closing(http.client.HTTPConnection(*self.link.address, timeout=PATIENCE)) as connection:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
            response = connection.getresponse()
            return Answer(response.status, dict(response.headers), response.read())

    def ask(self, *arguments, **options):
        """As `request`, but it waits out a rate limit that other tests have reached."""
        return soon(lambda: (answer := self.request(*arguments, **options)).status != 429 and answer)


@contextmanager
def serving(home, site=BUILDING.grid, start=BUILDING.twins[1].centre, **environment):
    save_site(Floors.of(site), home / "map.yaml")
    environment = {"WAYFIX_PAGE__TOKEN": TOKEN, "WAYFIX_MANAGER__REMEMBER_POSE": "false", **environment}
    with Commands(home) as commands, Robot(BUILDING, commands.folder) as robot:
        commands.start("up", "--map", home / "map.yaml", "--workers", 1, "--page", "127.0.0.1:0", **environment)
        robot.simulator.kidnap(start)
        robot.simulator.drive()
        robot.walk()
        yield Rig(commands, robot)
