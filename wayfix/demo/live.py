"""Sets the demo up, and plays it in real time on real processes."""

import math
import secrets
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console

from wayfix.demo.stage import Exchange, Stage
from wayfix.demo.story import tell
from wayfix.files.output import staged
from wayfix.live.processes import services
from wayfix.live.warm_up import warm_up_walks
from wayfix.operator_settings import PageSettings
from wayfix.page.link import PageLink
from wayfix.settings import Settings
from wayfix.sim import Building, Camera, Simulator, generate_building
from wayfix.stack import Stack
from wayfix.system import in_process
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.scan import Scan
from wayfix_manager.settings import ManagerSettings
from wayfix_proto.client import Client
from wayfix_proto.messages import Correction, Event, Image, Odometry, Status
from wayfix_proto.service import Message
from wayfix_proto.walk_messages import Plan
from wayfix_proto.walk_settings import ExploreSettings
from wayfix_vpr.capture import Capture
from wayfix_vpr.embedder import Embedder
from wayfix_vpr.settings import CameraSettings

SEED = 0
WORKERS = 2
RADIUS = 0.25  # m, of the robot
START_TIMEOUT = 120.0  # s


def run_demo(out: Path, console: Console) -> bool:
    """Writes `report.html` and `services.log` into `out`, and returns whether all went well."""
    building = generate_building(SEED)
    console.print("A simulated robot walks through a building. Wayfix gets only the map and the robot's sensors.")
    with staged(out) as results, tempfile.TemporaryDirectory(prefix="wayfix-") as scratch:
        console.print("Loading the kernels. The first time, they are compiled, which takes up to a minute.")
        _rehearse(building)
        camera, places = _prepare_camera(building, Path(scratch) / "demo.places", console)
        settings = Settings(
            tracker="builtin",
            state_dir=Path(scratch) / "state",
            manager=ManagerSettings(remember_pose=False),
            explore=ExploreSettings(radius=RADIUS),
            camera=CameraSettings(places=places),
            page=PageSettings(address="127.0.0.1:0", token=secrets.token_urlsafe(12)),
        )
        names, folder = services(settings, WORKERS), Path(scratch) / "run"
        robot = Simulator(building.grid, building.start, SEED, camera=camera)
        console.print(f"Starting a process for each service: {', '.join(names)}.")
        with (
            (results / "services.log").open("w") as log,
            Stack(settings, WORKERS, folder, log),
            Client(listen=[Status, Event, Plan], folder=folder) as client,
        ):
            client.advertise(Grid, Odometry, Scan, Image)
            stage = Stage(robot, _in_real_time(client, robot.laser.rate), lambda: client.velocity, console)
            try:
                client.wait_for(
                    lambda status: len(status.services) >= len(names) and PageLink.read(folder), START_TIMEOUT
                )
            except TimeoutError as error:
                went_well, outcome = False, f"The demo failed. Not every service started ({error})."
            else:
                if link := PageLink.read(folder):
                    console.print(
                        f"Watch it live, as its operator would: {link.urls()[0]}", style="bold", soft_wrap=True
                    )
                console.print("Each line below is what Wayfix decided, how far its pose was from the truth, and why.")
                went_well, outcome = tell(stage, building)
        stage.report.write(results / "report.html")
    console.print(f"\n{outcome}", style="bold green" if went_well else "bold red")
    if not went_well:
        console.print(f"The services' log: {out / 'services.log'}", soft_wrap=True)
    console.print(f"Open the report of this run in a browser: {out / 'report.html'}", soft_wrap=True)
    return went_well


def _rehearse(building: Building) -> None:
    """Compiles the kernels, the simulator's too, before the robot is waiting."""
    bus, robot = in_process(Settings(), "builtin"), Simulator(building.grid, building.start)
    bus.publish(building.grid, robot.time)
    robot.wander()
    for place in (building.start, building.twins[0].centre):
        robot.kidnap(place)
        for message in robot.run(seconds=1.5):
            bus.publish(message, robot.time)
    warm_up_walks()


def _prepare_camera(building: Building, places: Path, console: Console) -> tuple[Camera | None, Path | None]:
    """Captures a look around the twins and two other rooms, as a mapping run would have."""
    console.print("Loading the camera's model, DINOv2. The first time, it is downloaded.")
    try:
        Embedder(None)
    except WayfixError as error:
        console.print(f"The demo goes on with the laser alone: {error}", style="yellow")
        return None, None
    console.print("Capturing what some of the rooms look like.")
    camera, capture = Camera(building), Capture(CameraSettings(places=places))
    robot = Simulator(building.grid, building.start, camera=camera)
    robot.drive(turn_rate=1.0)
    for room in (*building.twins, *building.rooms[:2]):
        robot.kidnap(room.centre)
        for message in robot.run(seconds=math.tau):
            capture.handle(Correction(robot.time, robot.pose @ robot.odometry.inverse()), robot.time)
            capture.handle(message, robot.time)
            capture.flush()
    capture.close()
    return camera, places


def _in_real_time(client: Client, rate: float) -> Exchange:
    due = -math.inf

    def exchange(messages: list[Message]) -> Iterator[Message]:
        nonlocal due
        for message in messages:
            client.publish(message)
        # A late step is not made up for with a burst of scans.
        due = max(due + 1 / rate, time.monotonic() + 0.5 / rate)
        while (said := client.receive(due - time.monotonic())) is not None:
            yield said

    return exchange
