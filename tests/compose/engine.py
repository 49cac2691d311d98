"""A Docker engine of our own, and a Compose project on it."""

import json
import os
import subprocess
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from tests.waiting import soon

ROOT = Path(__file__).parents[2]
RIG = ROOT / "build" / "compose"
PATIENCE = 600.0  # s; generous, as the machine may be busy
JAZZY = {"ROS_DISTRO": "jazzy", "ROS_DOMAIN_ID": "7"}  # a robot's shell, with ROS sourced
ROS = {
    **JAZZY,
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    "FASTRTPS_DEFAULT_PROFILES_FILE": f"{ROOT}/tests/ros/fastdds.xml",
}


wait_for = partial(soon, patience=PATIENCE, period=1)  # each look starts Docker's client


class Docker:
    def __init__(self, socket):
        # None of the user's own Docker or ROS settings.
        self.environment = {
            "PATH": os.environ["PATH"],
            "DOCKER_HOST": f"unix://{socket}",
            "DOCKER_CONFIG": str(RIG / "config"),
            "DOCKER_BUILDKIT": "0",
            "COMPOSE_DISABLE_ENV_FILE": "1",
        }

    def __call__(self, *arguments, check=True, **variables):
        """Returns the output, or None if it may fail and does."""
        done = self._run(arguments, variables)
        assert not (check and done.returncode), f"{' '.join(done.args)}:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
        return None if done.returncode else done.stdout

    def failure(self, *arguments, **variables):
        """Returns all that a command says, which must fail."""
        done = self._run(arguments, variables)
        assert done.returncode, done.stdout
        return done.stdout + done.stderr

    def _run(self, arguments, variables):
        command, environment = ["docker", *map(str, arguments)], {**self.environment, **variables}
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=3 * PATIENCE)


@contextmanager
def start_engine():
    with tempfile.TemporaryDirectory(prefix="wayfix-") as name:
        folder = Path(name)
        settings = {
            "hosts": [f"unix://{folder}/socket"],
            **{key: f"{folder}/{key}" for key in ("data-root", "exec-root", "pidfile")},
            **dict.fromkeys(("iptables", "ip6tables", "ip-forward", "ip-masq"), False),
            "bridge": "none",
        }
        (folder / "daemon.json").write_text(json.dumps(settings))
        # Its mounts go when it does.
        command = ["unshare", "--mount", "dockerd", "--config-file", folder / "daemon.json"]
        docker = Docker(folder / "socket")
        with (folder / "log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as engine:
            try:
                wait_for(lambda: engine.poll() is not None or docker("info", check=False))
                assert engine.poll() is None, f"this machine refuses to run Docker:\n{(folder / 'log').read_text()}"
                yield docker
            finally:
                engine.terminate()


@contextmanager
def running_robot(docker, variables):
    """The simulated robot and its AMCL, on ROS in a container of their own. Like a host, it has shared memory."""
    options = ["--network=host", f"--volume={ROOT}/tests:/robot/tests:ro", "--workdir=/robot", "--no-healthcheck"]
    options += [f"--env={name}={value.replace(str(ROOT), '/robot')}" for name, value in variables.items()]
    container = docker("run", "--detach", *options, "wayfix", "python", "-m", "tests.ros.robot").strip()
    try:
        yield
    finally:
        print(docker("logs", container))
        docker("rm", "--force", container)


class Project:
    """A context manager, which takes its containers down and keeps its volumes."""

    def __init__(self, docker, *files, **variables):
        self.docker, self._variables = docker, variables
        self._files = [part for file in files for part in ("-f", file)]

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self("logs", "--tail", 30, check=False))
        self("--profile", "*", "down")

    def __call__(self, *arguments, check=True):
        return self.docker("compose", *self._files, *arguments, check=check, **self._variables)

    def containers(self, *services):
        return json.loads(self.docker("inspect", *self("ps", "--all", "--quiet", *services).split()))

    def status(self):
        return json.loads(self("exec", "-T", "lost_detector", "wayfix", "status", "--json", check=False) or "{}")

    def wait_ready(self, workers):
        def look():
            status = self.status()
            names = [service["name"] for service in status.get("services", ())]
            return status.get("ready") and names.count("csm") == workers and status

        return wait_for(look, self.status)
