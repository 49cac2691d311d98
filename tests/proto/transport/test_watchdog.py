"""A real service in a process of its own, under a watchdog with little patience."""

import json
import signal
import subprocess
import sys

import pytest

from wayfix_proto.transport.watchdog import HUNG

PROGRAM = """
import os, re, signal, threading, time
from wayfix.logs import log_as_service
from wayfix_proto.service import Service
from wayfix_proto.transport.runner import serve
from wayfix_proto.transport.watchdog import Watchdog

def compute(seconds):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass

class Patient(Service):
    name = "lost_detector"

    def tick(self, now):
        {tick}
        stop.set()
        return ()

    def has_long_work(self, now):
        return {is_long}

    def close(self):
        {close}

log_as_service()
stop, watchdog = threading.Event(), Watchdog(patience=2, longest_call={longest_call})
watchdog.start()
serve(Patient(), stop, warm_up=lambda: {warm_up}, watchdog=watchdog)
"""


@pytest.fixture
def run(tmp_path):
    def run(tick="pass", is_long=False, close="pass", warm_up="None", longest_call=60):
        program = PROGRAM.format(tick=tick, is_long=is_long, close=close, warm_up=warm_up, longest_call=longest_call)
        line, environment = [sys.executable, "-c", program], {"WAYFIX_RUN_DIR": str(tmp_path)}
        return subprocess.run(line, env=environment, capture_output=True, text=True, timeout=120)

    return run


@pytest.mark.parametrize(
    ("call", "symptom"),
    [
        ("threading.Event().wait()", "waited"),
        ("while True: time.sleep(0.2)", "waited"),
        ("while True: pass", "computed"),
    ],
)
def test_a_stuck_call_ends_the_process_and_the_log_says_where(run, call, symptom):
    result = run(tick=call, longest_call=0.5)
    entry = json.loads(result.stderr.splitlines()[-1])
    assert result.returncode == HUNG
    assert symptom in entry["event"] and "in tick" in entry["stack"]


@pytest.mark.parametrize(
    "freeze", ["os.kill(os.getpid(), signal.SIGSTOP)", "re.match('(a+)+b', 'a' * 99)"], ids=["stopped", "holds the GIL"]
)
def test_a_frozen_process_is_killed_even_in_long_work(run, freeze):
    assert run(tick=freeze, is_long=True).returncode == -signal.SIGKILL


@pytest.mark.parametrize(
    "work",
    [
        {"tick": "compute(3)"},
        {"tick": "time.sleep(3); compute(0.6)", "is_long": True, "longest_call": 0.3},
        {"warm_up": "time.sleep(3)"},
        {"close": "time.sleep(3)"},
    ],
    ids=["a large map", "fetching the model and indexing", "a first compile", "indexing at the end of a capture"],
)
def test_long_work_is_no_hang(run, work):
    assert run(**work).returncode == 0
