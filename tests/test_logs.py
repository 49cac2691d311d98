"""Services share one log. A line that takes two writes can have another service's in its middle."""

import json
import socket
import subprocess
import sys

PROGRAM = """
import structlog
from wayfix.logs import log_as_command, log_as_service

{}()
structlog.get_logger().warning("short")
structlog.get_logger().warning("long" * 5000)
"""


def writes(*arguments):
    """Each write to standard error of a Python that buffers nothing, as under PYTHONUNBUFFERED."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with ours:
        with theirs:
            subprocess.run([sys.executable, "-u", *arguments], stderr=theirs, timeout=120)
        return [packet.decode() for packet in iter(lambda: ours.recv(1 << 16), b"")]


def test_a_service_writes_each_line_at_once():
    lines = writes("-c", PROGRAM.format("log_as_service"))
    assert [line[-2:] for line in lines] == ["}\n", "}\n"]
    assert [json.loads(line)["event"] for line in lines] == ["short", "long" * 5000]


def test_a_command_writes_each_line_at_once():
    assert writes("-c", PROGRAM.format("log_as_command")) == ["warning: short\n", f"warning: {'long' * 5000}\n"]


def test_a_refusal_is_written_at_once(tmp_path):
    (line,) = writes("-m", "wayfix", "doctor", tmp_path / "missing.yaml")
    assert line.startswith("error: ") and "missing.yaml" in line and line.endswith("\n")
