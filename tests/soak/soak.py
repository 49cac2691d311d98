"""Inflicts one fault after another, and keeps the score."""

import json
import os
import time
from collections import defaultdict
from statistics import median

import psutil

from tests.live.robot import WRONG
from tests.soak.rig import SoakError

ALSO_CARRIED = 0.2  # the share of the faults that strike just as the robot is carried


class Soak:
    def __init__(self, rig):
        self._rig = rig
        self.failures, self.recoveries = [], defaultdict(list)
        self.wrong_readies = self._unexplained_deaths = self._lines_read = 0

    def run(self, faults, minutes):
        """A wrong `ready` is counted, and the run goes on. It ends at the first fault that Wayfix does not get over."""
        deadline = time.monotonic() + 60 * minutes
        for number, fault in enumerate(faults, 1):
            if time.monotonic() > deadline:
                return self._fail(f"{minutes:g} minutes have passed before fault {number}")
            try:
                self._inflict(number, fault)
            except (SoakError, psutil.NoSuchProcess) as error:
                return self._fail(f"fault {number}, {fault.__name__}: {error}")
            finally:
                self._check(f"fault {number}, {fault.__name__}")
        return None

    def summary(self):
        lines = ["| Fault | Times | Median recovery, s | Longest, s |", "|---|---|---|---|"]
        rows = [*sorted(self.recoveries.items()), ("all", [s for each in self.recoveries.values() for s in each])]
        lines += [f"| {name} | {len(s)} | {median(s):.1f} | {max(s):.1f} |" for name, s in rows if s]
        if self._rig.replacements:
            lines.append(f"\nA frozen service was back after at most {max(self._rig.replacements):.1f} s.")
        return "\n".join([*lines, f"Wrong `ready`s: {self.wrong_readies}.", *(f"FAILED: {f}" for f in self.failures)])

    def _inflict(self, number, fault):
        rig = self._rig
        time.sleep(rig.random.uniform(0, 0.5))
        if is_carried := rig.random.random() < ALSO_CARRIED:
            rig.carry()
        began = time.strftime("%H:%M:%S", time.gmtime())  # as in the log
        what = " ".join(filter(None, [fault.__name__, fault(rig), "while carried" * is_carried]))
        over = time.monotonic()
        rig.recover()
        self.recoveries[fault.__name__].append(seconds := time.monotonic() - over)
        print(f"{number:4} {began} {what:60} ready after {seconds:4.1f} s", flush=True)

    def _check(self, when):
        rig = self._rig
        if lies := rig.robot.lies[self.wrong_readies :]:
            self.wrong_readies += len(lies)
            status, truth = lies[0]
            really = truth.pose if truth and truth.pose else "no place of the map"
            what = "a stale scan" if truth and truth.pose and status.pose.near(truth.pose, WRONG) else status.pose
            self._fail(f"{when}: {len(lies)} wrong `ready`s, the first for {what} at {really}: {status.reason}")
        lines = rig.commands.log.read_text().split("\n")[:-1]
        if strays := [line for line in lines[self._lines_read :] if not line.startswith("{")]:
            self._fail(f"{when}: the log has a traceback, or the like: {strays[-1]}")
        self._lines_read = len(lines)
        deaths = [json.loads(line) for line in lines if '"a service died"' in line]
        if len(deaths) - rig.ended > self._unexplained_deaths:
            self._unexplained_deaths = len(deaths) - rig.ended
            self._fail(f"{when}: a service died by itself, and the last to die was {deaths[-1]['name']}")

    def _fail(self, text):
        self.failures.append(f"{text} (load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores)")
        print(f"FAILED: {self.failures[-1]}", flush=True)
