"""Each fault is over when its function returns, and Wayfix must then recover. It returns what it has picked."""

import math
import resource
import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import psutil
import zmq

from tests.proto.samples import SAMPLES, garbage
from tests.soak.rig import RADIUS, RECOVERY, SERVICES, SoakError
from wayfix.live.pose_file import NAME
from wayfix.logs import LOSS
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Heartbeat, InitialPose, Odometry, Relocalize, ResetRequest
from wayfix_proto.topics import TOPIC_OF
from wayfix_proto.transport.codec import encode
from wayfix_proto.transport.folder import RunFolder
from wayfix_proto.walk_messages import WalkRequest

REPLACEMENT = 30.0  # s within which a frozen service is back
STOPPED = 0.3  # s within which a silence ends a walk
REST = 2.0  # s at one spot, after which the pose is due to be written


def kill(rig):
    name, process = rig.pick()
    rig.kill(process)
    return name


def kill_all(rig):
    rig.kill(*rig.services())


def cut_power(rig):
    """At rest, so that there is a pose to remember. Half of the time, the robot is then moved."""
    _stand_still(rig)
    services, is_moved = rig.services(), rig.random.random() < 0.5
    rig.up.kill()
    rig.up.wait()
    for service in services:
        with suppress(psutil.NoSuchProcess):
            service.kill()
    if is_moved:
        rig.carry()
    rig.switch_on()
    rig.wait(rig.is_whole, 120, "the stack has not started")
    time.sleep(0.5)
    _walk_on(rig)
    return "moved" if is_moved else "stayed"


def pause(rig):
    (name, process), seconds = rig.pick(), rig.random.uniform(0.3, 3.0)
    process.suspend()
    time.sleep(seconds)
    process.resume()
    return f"{name} for {seconds:.1f} s"


def starve(rig):
    """As on an overloaded computer, it gets a moment now and then. The robot is carried meanwhile."""
    (name, process), seconds = (
        rig.pick(rig.random.choice(["manager", "manager", "tracker"])),
        rig.random.uniform(0.2, 0.7),
    )
    for turn in range(8):
        process.suspend()
        if turn == 5:
            rig.carry()
        time.sleep(seconds)
        process.resume()
        time.sleep(0.03)
    return f"{name} for {seconds:.1f} s at a time"


def freeze(rig):
    (name, process), since = rig.pick(), time.monotonic()
    process.suspend()
    rig.ended += 1
    rig.wait(lambda: not process.is_running() and rig.is_whole(), REPLACEMENT, f"the frozen {name} is not replaced")
    rig.replacements.append(time.monotonic() - since)
    return name


def flood_sensors(rig):
    kind, copies = rig.random.choice([(Scan, 50), (Odometry, 300)])
    rig.tamper(lambda message: [message] * (copies if isinstance(message, kind) else 1), 1.5)
    return kind.__name__


def flood_requests(rig):
    off_the_map = InitialPose(Transform.from_pose(Pose(-50, -50)))
    request = rig.random.choice([Relocalize(), ResetRequest(), off_the_map, Heartbeat("chatterbox", 1, "soak")])
    rig.tamper(lambda message: [message, *[request] * 25], 1.0)
    return type(request).__name__


def send_garbage(rig):
    """To the manager's socket, and on the robot's own topics. Some of it is a real message that was cut short."""
    cut = [frame[: rig.random.randrange(len(frame))] for frame in map(encode, SAMPLES)]
    frames = [*cut, *(rig.random.randbytes(rig.random.randrange(300)) for _ in range(20))]
    with closing(RunFolder(rig.commands.folder)) as folder, zmq.Context() as context, context.socket(zmq.DEALER) as raw:
        raw.linger = 2000
        raw.connect(folder.endpoint("manager"))
        for parts in (*garbage("heartbeat"), *([frame] for frame in frames)):
            raw.send_multipart(parts)
    for kind in (Scan, Odometry):
        for frame in frames:
            rig.robot.client._link.advertise(TOPIC_OF[kind]).send(frame)


def spoil_scans(rig):
    noise = np.random.default_rng(rig.random.randrange(1 << 32))
    spoilers = {
        "noise": lambda scan: [replace(scan, ranges=noise.uniform(0, 10, len(scan.ranges)))],
        "NaN": lambda scan: [replace(scan, ranges=np.full(len(scan.ranges), math.nan))],
        "empty": lambda scan: [replace(scan, ranges=[])],
        "silence": lambda scan: [],
    }
    name = rig.random.choice(sorted(spoilers))
    rig.tamper(lambda message: spoilers[name](message) if isinstance(message, Scan) else [message], 1.0)
    return name


def change_pool(rig):
    if len(rig.extra_workers) > rig.random.randrange(2):
        worker = rig.extra_workers.pop(0)
        getattr(worker, how := rig.random.choice(["terminate", "kill"]))()
        worker.wait()
        return f"{how} a worker"
    rig.extra_workers.append(rig.commands.start("run", "csm"))
    return "add a worker"


def step_clock(rig):
    seconds = rig.random.choice([-1, 1]) * 10 ** rig.random.uniform(-0.5, 5)
    rig.robot.change(lambda simulator: setattr(simulator, "time", simulator.time + seconds))
    return f"{seconds:+.1f} s"


def restart_odometry(rig):
    rig.robot.change(lambda simulator: setattr(simulator, "odometry", Pose()))


def block_state_folder(rig):
    """With a file in its place, since no mode stops root. The old folder returns, with whatever it held."""
    folder, aside = rig.commands.state, rig.home / "state-aside"
    restarts = rig.random.random() < 0.5
    folder.rename(aside)
    folder.touch()
    if restarts:
        rig.kill(rig.pick("manager")[1])
    _stand_still(rig)
    folder.unlink()
    aside.replace(folder)
    _walk_on(rig)
    return "and kill the manager" * restarts


def fill_disk(rig):
    """With a limit on the size of files, which needs no root. It cuts the log's next line, and then refuses any byte.

    A killed service must come back meanwhile, and the robot be found. Afterwards the log must say what it has lost.
    """
    log, name, ended = rig.commands.log, rig.random.choice(SERVICES), rig.ended
    size = log.stat().st_size
    try:
        for limit, victim in ((size + 40, name), (0, "manager")):
            _limit_files(rig, limit)
            spared = set(rig.services()) - {killed := rig.pick(victim)[1]}
            rig.kill(killed)
            rig.carry()
            rig.recover()
            if not spared <= set(rig.services()):
                raise SoakError("a service has died of the full disk")
        _stand_still(rig)
    finally:
        rig.ended = ended  # the log has not heard of these
        _limit_files(rig, None)
    _walk_on(rig)
    rig.wait(lambda: LOSS.encode() in log.read_bytes()[size:], RECOVERY, "the log has not resumed")
    return f"and kill {name}"


def corrupt_state(rig):
    _, manager = rig.pick("manager")
    manager.suspend()
    (rig.commands.state / NAME).write_bytes(rig.random.randbytes(rig.random.randrange(3000)))
    rig.kill(manager)


def carry(rig):
    rig.carry()


def carry_into_twin(rig):
    """It cannot be ready until it has walked out."""
    rig.carry(rig.building.twins)


def walk_out(rig):
    """In a twin room, the robot moves only as Wayfix says. In mid-walk something falls silent, and it must stop."""
    robot, victim = rig.robot, rig.random.choice(["explorer", "manager", "laser"])

    def keep_asking():
        status = robot.client.status
        if status and status.cause == "ambiguous" and status.walk == "off":  # as after a restart of the manager
            robot.client.publish(WalkRequest("start", "the soak"))
        return status

    robot.obeys = True
    rig.carry(rig.building.twins)
    rig.wait(lambda: keep_asking() and robot.client.velocity[0] > 0, RECOVERY, "no walk has begun")
    time.sleep(rig.random.uniform(0, 2))
    untouched = robot.tamper
    if victim == "laser":
        robot.change(lambda _: setattr(robot, "tamper", lambda message: [message] * (not isinstance(message, Scan))))
    else:
        (process := rig.pick(victim)[1]).suspend()
    time.sleep(STOPPED)
    velocity, robot.tamper = robot.client.velocity, untouched
    if any(velocity):
        raise SoakError(f"the robot is still told to move {STOPPED} s after the {victim} fell silent")
    if victim != "laser":
        rig.kill(process)
    is_found = robot.is_found()
    rig.wait(lambda: (status := keep_asking()) and is_found(status), 2 * RECOVERY)
    robot.obeys = False
    _walk_on(rig)
    if robot.closest < RADIUS:
        raise SoakError(f"a walk has led within {robot.closest:.2f} m of a wall")
    return f"and silence the {victim}"


def leave_map(rig):
    rig.carry(rig.other_building.rooms, rig.other_building.grid)
    time.sleep(rig.random.uniform(2, 5))
    rig.carry()


def _limit_files(rig, size):
    """None lifts the limit. `up` comes first, as its new services inherit it."""

    def limit(pid):
        with suppress(ProcessLookupError):
            own, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (own if size is None else size, hard))

    if rig.up.poll() is None:
        limit(rig.up.pid)
        for process in (*rig.services(), *rig.extra_workers):
            limit(process.pid)


def _stand_still(rig):
    rig.robot.change(lambda simulator: simulator.drive())
    time.sleep(REST)


def _walk_on(rig):
    rig.robot.change(lambda simulator: simulator.wander(avoid=rig.building.twins))


# How often each comes in a hundred. The slow ones are rare.
FAULTS = {
    kill: 13,
    kill_all: 3,
    cut_power: 2,
    pause: 6,
    starve: 4,
    freeze: 4,
    flood_sensors: 6,
    flood_requests: 6,
    send_garbage: 6,
    spoil_scans: 6,
    change_pool: 5,
    step_clock: 9,
    restart_odometry: 3,
    block_state_folder: 4,
    fill_disk: 3,
    corrupt_state: 2,
    carry: 8,
    carry_into_twin: 2,
    walk_out: 3,
    leave_map: 5,
}


def draw(random, count):
    """Every kind comes once before any comes again, so that a short run has them all."""
    return [*random.sample(list(FAULTS), len(FAULTS)), *random.choices(list(FAULTS), FAULTS.values(), k=count)][:count]
