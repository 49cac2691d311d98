"""Runs Wayfix behind the model of Nav2's AMCL, and prints tables for the docs: `make bench-amcl [DATA=folder]`.

It runs on the recording's time, judges the pose that Nav2 finds in tf2, and exits 1 if a target is missed.
Without DATA, simulated buildings stand in for the recorded ones.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.amcl_figures import HEADER, Figures
from benchmarks.amcl_runs import recorded_runs, simulated_runs
from benchmarks.search import table
from tests.nav2.amcl import DEFAULTS, GO2, Amcl, advised
from tests.nav2.listener import Listener
from wayfix import system
from wayfix.settings import Settings
from wayfix_core.scan import Scan
from wayfix_core.spread import Spread
from wayfix_proto.bus import Bus
from wayfix_proto.messages import Seed, Status, TrackedPose
from wayfix_proto.service import TICK_PERIOD

TRACKERS = {"defaults": DEFAULTS, "go2": GO2, "advised": advised(), "builtin": None}
STALL = 2.0  # s, in the middle of what the real node takes


def behind_wayfix(run, parameters, seed):
    settings, kind = Settings(), "amcl" if parameters else "builtin"
    tracker = Amcl(seed, parameters, STALL) if parameters else system.build("tracker", settings, kind)
    bus = Bus([*(system.build(name, settings, kind) for name in ("manager", "lost_detector", "csm")), tracker])
    nav2, figures = Listener(kind, settings), Figures()

    def hear(said):
        nav2.hear(said, bus.now)
        for message in said:
            figures.seeds += isinstance(message, Seed)
            if isinstance(message, Status):
                figures.hear(message.ready, bus.now)

    hear(bus.publish(run.grid, run.messages[0][0]))
    for now, message in run.messages:
        while bus.now + TICK_PERIOD < now:
            hear(bus.advance(bus.now + TICK_PERIOD))
        hear(bus.publish(message, now))
        if isinstance(message, Scan) and message.stamp in run.truths:
            figures.judge(nav2.robot_pose(), run.truths[message.stamp], now)
    return figures


def alone(run, parameters, seed):
    """The errors of AMCL's own poses and its spreads, when it starts at the true pose and is left to itself."""
    amcl, errors, spreads = Amcl(seed, parameters, stall=0.0), [], []
    amcl.handle(run.grid, 0.0)
    amcl.put(next(iter(run.truths.values())), Spread(0.05, 0.035).covariance())
    for now, message in run.messages:
        for said in amcl.handle(message, now):
            if isinstance(said, TrackedPose) and said.stamp in run.truths:
                errors.append(100 * said.pose.distance(run.truths[said.stamp]))
                spreads.append(Spread.of(said.covariance))
    return f"{np.median(errors):.0f} ({max(errors):.0f})", "{:.2f} m, {:.2f} rad".format(*np.median(spreads, axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=recorded_runs.__doc__)
    parser.add_argument("--trackers", nargs="+", choices=TRACKERS, default=list(TRACKERS))
    parser.add_argument("--seed", type=int, default=0, help="of AMCL's particles")
    options = parser.parse_args()
    runs = list(recorded_runs(options.data) if options.data else simulated_runs())
    if not runs:
        parser.error(f"no folder under {options.data} holds map.yaml and drive/truth.tum with two scans a second")
    cases, misses = [(run, name) for run in runs for name in options.trackers], []

    def judged(run, name):
        figures = behind_wayfix(run, TRACKERS[name], options.seed)
        misses.extend(f"{run.name}, {name}: {miss}" for miss in figures.misses(run.kind == "kidnap"))
        return run.name, name, *figures.row()

    table("Behind Wayfix", f"Run | Tracker | {HEADER}", (judged(*case) for case in cases))
    table(
        "AMCL alone, from the true pose",
        "Run | Parameters | Median (largest) error, cm | Median spread",
        (
            (run.name, name, *alone(run, TRACKERS[name], options.seed))
            for run, name in cases
            if TRACKERS[name] and run.kind != "kidnap"
        ),
    )
    if misses:
        sys.exit("\n".join(["", *(f"Missed: {miss}" for miss in misses)]))


if __name__ == "__main__":
    main()
