"""A stock Go2's topics, from the simulated robot through the real translator."""

from pathlib import Path

import numpy as np

from tests.files.messages import cloud, link, odometry, tf
from tests.scenario import Scenario
from tests.wiring.quadruped import Quadruped
from wayfix.settings import load_settings
from wayfix_core.scan import Scan
from wayfix_proto.ros.translation import Translator

RECIPE = Path(__file__).parents[2] / "deploy" / "go2-lidar.yaml"
RAW, BASE, DESKEWED, ODOMETRY = (
    f"/restamped/{name}" for name in ("cloud", "cloud_base", "cloud_deskewed", "robot_odom")
)
PADDING = 10_000
FILTERED = 0.6  # m from the lidar; the firmware keeps under a third of the points
TF_STRIDE = 8  # readings of odometry, to each that the SDK puts into TF


def recipe(**ros):
    return load_settings(RECIPE, {f"ros.{name}": value for name, value in ros.items()})


class Topics:
    def __init__(self, topic=DESKEWED):
        self._topic, self._readings = topic, 0

    def of(self, sweep):
        """The entries of a bag."""
        for stamp, body in sweep.bodies:
            yield stamp, ODOMETRY, odometry(stamp, body)
            if self._readings % TF_STRIDE == 0:
                yield stamp, "/tf", tf(link("odom", "base_link", body, stamp))
            self._readings += 1
        points, frame = self.points(sweep)
        yield sweep.stamp, self._topic, cloud(sweep.stamp, points, frame, order="xyzi", padding=16)

    def points(self, sweep):
        is_kept = np.linalg.norm(sweep.in_lidar, axis=1) > FILTERED
        if self._topic != DESKEWED:
            return (sweep.in_lidar, "utlidar_lidar") if self._topic == RAW else (sweep.in_base[is_kept], "base_link")
        points = sweep.in_odom[is_kept]
        return np.vstack([np.zeros((PADDING // 2, 3)), points, np.resize(points, (PADDING // 2, 3))]), "odom"


class Bridge:
    """Makes Wayfix's messages of a sweep. TF has the lidar's mount only if it is given."""

    def __init__(self, ros, mount=None):
        self.translator, self._topics = Translator(ros), Topics(ros.scan_topic)
        if mount:
            self.translator.transforms(tf(link("base_link", "utlidar_lidar", mount)), static=True)

    def messages(self, sweep):
        found = []
        for now, topic, message in self._topics.of(sweep):
            if topic == "/tf":
                found += self.translator.transforms(message, static=False, now=now)
            else:
                found.append(
                    self.translator.odometry(message, now) if topic == ODOMETRY else self.translator.scan(message)
                )
        return list(filter(None, found))

    def scan(self, sweep):
        return next((message for message in self.messages(sweep) if isinstance(message, Scan)), None)


class Go2(Quadruped):
    """Its steps are what the bridge makes of its topics."""

    def __init__(self, world, start, seed=0, **ros):
        super().__init__(world, start, seed)
        self.bridge = Bridge(recipe(**ros).ros, self.lidar.mount)

    def step(self):
        return self.bridge.messages(self.sweep())


def go2_scene(site, start, *, world=None, seed=0, tracker="builtin", check=True, **ros):
    scene = Scenario(site, start, world=world, tracker=tracker, settings=recipe(**ros), check=check)
    scene.robot = Go2(world or site, start, seed, **ros)
    return scene
