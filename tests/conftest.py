import os
from contextlib import suppress

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does


@pytest.fixture
def short_forecast(monkeypatch):
    """For a test of `wayfix doctor` that does not read the forecast, which takes up to a thousand searches a map."""
    monkeypatch.setattr("wayfix.doctor.ambiguity.MOST", 20)


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        _take_turns(config.cache.mkdir("workers") / "lock")


def _take_turns(lock_file):
    """Of pytest-xdist's workers, one compiles a kernel or fetches the model, and the others then find it on disk."""
    from filelock import FileLock
    from numba.core import event

    from wayfix.live.warm_up import warm_up
    from wayfix_core.errors import WayfixError
    from wayfix_vpr.model import default_model

    lock = FileLock(lock_file)

    class Turn(event.Listener):
        def on_start(self, _):
            lock.acquire()

        def on_end(self, _):
            lock.release()

    event.register("numba:compiler_lock", Turn())
    warm_up()  # for the services that tests start, which know no such lock
    with lock, suppress(WayfixError):  # the tests that need it will say why
        default_model()
