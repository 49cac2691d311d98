"""Waits for what nothing announces."""

import time

PATIENCE = 300.0  # s, enough to compile every kernel on a loaded machine


def soon(look, describe=lambda: "it never happened", *, patience=PATIENCE, period=0.05):
    """Returns the first true result."""
    deadline = time.monotonic() + patience
    while not (found := look()):
        assert time.monotonic() < deadline, describe()
        time.sleep(period)
    return found
