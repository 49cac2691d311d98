from contextlib import contextmanager

import pytest
import rclpy

from tests.ros.network import require_private_network
from wayfix.settings import Settings
from wayfix.supervisor import Stack, plan


@pytest.fixture(scope="session", autouse=True)
def ros():
    require_private_network("make test-ros")
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture(scope="session")
def wayfix(tmp_path_factory):
    """Starts the bridge with every service, or with `only` those."""

    @contextmanager
    def start(only=None, tracker="amcl", **sections):
        settings = Settings.model_validate({"tracker": tracker, **sections})
        services = plan(settings, workers=1) if only is None else [(name,) for name in only]
        folder = tmp_path_factory.mktemp("run")
        path = folder / "log"
        try:
            with path.open("w") as log, Stack([*services, ("ros_bridge",)], settings, folder, log) as stack:
                yield stack
        finally:
            print(path.read_text())
        assert "Traceback" not in path.read_text()

    return start
