import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions

from tests.ros.network import require_private_network
from wayfix.settings import Settings, as_yaml


@pytest.fixture(scope="session", autouse=True)
def ros():
    require_private_network("make test-ros")
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture(scope="session")
def wayfix(tmp_path_factory):
    """Runs `wayfix up --ros`, or the bridge with `only` these services. Gives the run folder."""

    @contextmanager
    def start(only=None, tracker="amcl", **sections):
        folder = tmp_path_factory.mktemp("run")
        settings, log = folder / "settings.yaml", folder / "log"
        settings.write_text(as_yaml(Settings.model_validate({"tracker": tracker, "state_dir": folder, **sections})))
        environment = {**os.environ, "WAYFIX_RUN_DIR": str(folder), "WAYFIX_SETTINGS": str(settings)}
        commands = [("up", "--ros")] if only is None else [("run", name) for name in (*only, "ros_bridge")]
        with ExitStack() as cleanup:
            cleanup.callback(lambda: print(log.read_text()))
            errors = cleanup.enter_context(log.open("a"))
            for command in commands:
                process = subprocess.Popen([sys.executable, "-m", "wayfix", *command], stderr=errors, env=environment)
                cleanup.enter_context(process)
                cleanup.callback(process.terminate)
            yield folder
        assert "Traceback" not in log.read_text()

    return start
