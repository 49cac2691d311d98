from pathlib import Path

import pytest


def require_private_network(command):
    """A network that has only loopback has no route."""
    if Path("/proc/net/route").read_text().splitlines()[1:]:
        pytest.exit(f"on this network the tests could meet a real robot. Run `{command}`", 1)
