"""Tries onnxruntime in a process of its own. Some versions abort as they load on an ARM board with cores switched off,
and a service that dies that way can say nothing."""

import signal
import subprocess
import sys
from functools import cache

from wayfix_core.errors import WayfixError

_TRIAL = """
import os, onnxruntime, onnxruntime.datasets
onnxruntime.InferenceSession(onnxruntime.datasets.get_example("sigmoid.onnx"), providers=["CPUExecutionProvider"])
os._exit(0)
"""
CRASHES = (signal.SIGABRT, signal.SIGSEGV, signal.SIGILL, signal.SIGBUS)


@cache
def check_runtime() -> None:
    """Any error but a crash is left for the real load to name."""
    ending = -subprocess.run([sys.executable, "-c", _TRIAL], stdin=subprocess.DEVNULL, capture_output=True).returncode
    if ending in CRASHES:
        raise WayfixError(
            f"onnxruntime crashes as it loads ({signal.Signals(ending).name}). On a Jetson, switch all cores on "
            "with `sudo nvpmodel -m 0`. Otherwise install a later version of onnxruntime"
        )
