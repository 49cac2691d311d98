"""The ways in which a process is asked to stop."""

import os
import signal
import sys
import threading

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def unwind_on_signals() -> None:
    """So that a command which is killed, or loses its terminal, cleans up as after Ctrl-C. `nohup` still holds."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, lambda caught, _: sys.exit(128 + caught))


def exit_on_signals() -> None:
    """For as long as there is nothing to clean up."""
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in STOP_SIGNALS:
        # From a new thread, because the interrupted one may hold the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
