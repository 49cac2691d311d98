"""Prints the tracking tables of the docs: `make bench-tracking`.

It takes DATA=folder, OTHER_DAY=folder, ALSO="folder ..." and LATE=seconds.
A status is judged for as long as a client would believe it: its pose is carried by odometry to the latest scan.
Without DATA, simulated buildings stand in for the recorded ones.
"""

import argparse
import math
from bisect import bisect_left
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.disputes import DISPUTES, dispute_trials
from benchmarks.search import table
from benchmarks.tracking_runs import other_day_trials, other_trials, recorded_trials, simulated_trials
from benchmarks.yards import YARDS, yard_trials
from tests.network import LateBus
from tests.scenario import NOT_WRONG
from wayfix import system
from wayfix.locator import usable_cores
from wayfix.runs.believer import Believer
from wayfix.settings import Settings
from wayfix_core.pose import Tolerance
from wayfix_core.scan import Scan
from wayfix_proto.messages import Event, State
from wayfix_proto.search_messages import ShareResult
from wayfix_proto.service import TICK_PERIOD

SAME_PLACE = Tolerance(1.5, math.radians(20))  # for references that may have slid along a corridor
ROUGH = Tolerance(0.75, math.radians(15))  # for references that are good to 0.2 m, and 0.5 m in clutter
GRACE = {"recorded": 0.1, "other day": 0.2}  # m that a reference may itself be off
SAME_STAMP = 0.002  # s
CONFIDENCES = 0, 0.1, 0.3, 0.5, 0.7, 0.91, 0.99, math.inf
BOUND_COLUMNS = "Within the bound | Median bound, cm"
RUNS = {
    "drive": "Whole runs",
    "busy": "In a crowd",
    "nearsighted": "With a laser that reaches 4 m",
    "aged": "On an aged map",
    "half": "On half of the map",
}
FAULTS = {
    "kidnap": "The robot is moved, and odometry notices nothing",
    "aged-kidnap": "The same, on an aged map",
    "slip": "Odometry jumps, and the robot does not",
}


@dataclass
class Outcome:
    site: str
    kind: str
    errors: list[list[Tolerance]] = field(default_factory=list)  # for each scan, of each pose believed until the next
    bounded: list[tuple[float, float]] = field(default_factory=list)  # each believed pose's error, and its bound
    confident: list[tuple[float, Tolerance]] = field(default_factory=list)  # each scan's likeliest place, and its error
    minutes: float = 0.0
    counted: list[int] = field(default_factory=list)  # the scans that could be vouched for
    faults: list[int] = field(default_factory=list)  # the first scan after each
    recoveries: int = 0
    drops: int = 0  # of `ready`, while the laser speaks


def play(trial, late=0.0):
    run, outcome, client = trial.load(), Outcome(trial.site, trial.kind), Believer()
    bus, truth, stamps = LateBus(system.in_process(Settings(), "builtin").services), None, []
    bus.delays[ShareResult] = late
    manager = next(service for service in bus.services if service.name == "manager")

    def hear(said):
        for message in said:
            client.hear(message, bus.now)
            if isinstance(message, Event):
                outcome.recoveries += message.event == "state" and message.state is State.RECOVERING
                outcome.drops += message.event == "not_ready" and "silent" not in message.reason
        if truth and (pose := client.pose):
            outcome.errors[-1].append(Tolerance(pose.distance(truth), pose.turn(truth)))
            outcome.bounded.append((pose.distance(truth), client.error_bound))

    hear(bus.publish(run.grid, run.messages[0][0]))
    for now, message in run.messages:
        while bus.now + 1.5 * TICK_PERIOD < now:
            hear(bus.advance(bus.now + TICK_PERIOD))
        hear(bus.advance(now))
        if isinstance(message, Scan) and (truth := run.truths.get(message.stamp)):
            stamps.append(message.stamp)
            outcome.errors.append([])
        hear(bus.publish(message, now))
        if isinstance(message, Scan) and truth and manager.estimator:
            estimate = manager.estimator.estimate
            for place in estimate.filter.hypotheses[: estimate.step.observation.stamp == message.stamp]:
                error = Tolerance(place.belief.pose.distance(truth), place.belief.pose.turn(truth))
                outcome.confident.append((estimate.confidence, error))
    outcome.minutes = (stamps[-1] - stamps[0]) / 60
    outcome.faults = [bisect_left(stamps, stamp - SAME_STAMP) for stamp in run.faults]
    on_map = [bisect_left(stamps, stamp - SAME_STAMP) for stamp in run.on_map]
    outcome.counted = on_map if trial.kind == "half" else list(range(len(stamps)))
    return outcome


def is_wrong(errors, limit=NOT_WRONG):
    return any(metres > limit.metres or radians > limit.radians for metres, radians in errors)


def percent(flags, digits=1):
    return f"{100 * np.mean(flags):.{digits}f}%" if flags else ""


def vouched(outcomes):
    return percent([bool(each.errors[scan]) for each in outcomes for scan in each.counted])


def wrong(outcomes, limit=NOT_WRONG):
    return percent([is_wrong(errors, limit) for each in outcomes for errors in each.errors], 2)


def median_error(outcomes):
    metres = [errors[0].metres for each in outcomes for errors in each.errors if errors]
    return f"{100 * np.median(metres):.1f}" if metres else ""


def bound_cells(outcomes, grace):
    pairs = [pair for each in outcomes for pair in each.bounded]
    median = f"{100 * np.median([bound for _, bound in pairs]):.0f}" if pairs else ""
    return percent([error - grace <= bound for error, bound in pairs]), median


def other_day_row(outcomes):
    right = [bool(errors) and not is_wrong(errors, ROUGH) for each in outcomes for errors in each.errors]
    drops = sum(each.drops for each in outcomes) / sum(each.minutes for each in outcomes)
    return percent(right), wrong(outcomes, ROUGH), f"{drops:.1f}", *bound_cells(outcomes, GRACE["other day"])


def dispute_row(outcomes):
    during = [bool(errors) for each in outcomes for errors in each.errors[each.faults[0] :]]
    worst = max(error for each in outcomes for error, _ in each.bounded)
    return percent(during), wrong(outcomes), f"{worst:.2f}", *bound_cells(outcomes, 0.0)


def run_row(outcomes, left_out, grace):
    thousands = sum(len(each.errors) for each in outcomes) / 1000
    rates = (f"{sum(getattr(each, count) for each in outcomes) / thousands:.1f}" for count in ("drops", "recoveries"))
    unseen = [each for each in outcomes if each.site in left_out]
    figures = vouched(outcomes), wrong(outcomes), median_error(outcomes), *bound_cells(outcomes, grace)
    return *figures, *rates, vouched(unseen), wrong(unseen)


def fault_row(outcomes):
    legs = [each.errors[start:end] for each in outcomes for start, end in pairwise([*each.faults, None])]
    delays = [next((n for n, errors in enumerate(leg) if errors and not is_wrong(errors)), math.inf) for leg in legs]
    wrongs = sum(is_wrong(errors) for leg in legs for errors in leg)
    return percent([delay < math.inf for delay in delays], 0), f"{np.median(delays):g}", f"{wrongs / len(legs):.2f}"


def confidence_rows(groups):
    """The likeliest place is right if it is the same place. How far off it may be there is the bound's matter."""
    for low, high in pairwise(CONFIDENCES):
        cells = []
        for outcomes in groups:
            errors = [error for each in outcomes for confidence, error in each.confident if low <= confidence < high]
            cells += [f"{len(errors):,}", percent([not is_wrong([error], SAME_PLACE) for error in errors])]
        yield f"{low:g} to {min(high, 1):g}", *cells


def yard_row(outcomes):
    followed = [bool(errors) for each in outcomes for errors in each.errors[: each.faults[0]]]
    carried = [bool(errors) for each in outcomes for errors in each.errors[each.faults[0] :]]
    return percent(followed), percent(carried), wrong(outcomes)


def print_tables(outcomes, grace):
    def of(kind):
        return [each for each in outcomes if each.kind == kind]

    if runs := of("other day"):
        table(
            "On another day's map",
            f"Run | Rightly ready | Wrong | Drops a minute | {BOUND_COLUMNS}",
            [*((each.site, *other_day_row([each])) for each in runs), ("all", *other_day_row(runs))],
        )
    left_out = sorted({each.site for each in of("drive")})[1::2]  # as `make weights` leaves them out
    table(
        f"Tracking. Left out of the weights' fit: {', '.join(left_out)}",
        f"Run | Scans vouched for | Of all, wrong | Median error, cm | {BOUND_COLUMNS} | Drops in 1,000 scans | "
        "Recoveries in 1,000 scans | Left out: vouched for | Left out: wrong",
        [(title, *run_row(of(kind), left_out, grace)) for kind, title in RUNS.items() if of(kind)],
    )
    table(
        "Recovery",
        "Fault | Recovered | Median scans until then | Wrong poses vouched for, a fault",
        [(title, *fault_row(of(kind))) for kind, title in FAULTS.items() if of(kind)],
    )
    table(
        "When a witness misleads",
        f"Dispute | Ready while it lasts | Wrong | Largest error, m | {BOUND_COLUMNS}",
        [(title, *dispute_row(of(kind))) for kind, title in DISPUTES.items()],
    )
    table(
        "Warehouses and car parks",
        "Site | Ready on a round from the stairs | Ready after carries | Wrong",
        [(kind, *yard_row(of(kind))) for kind in YARDS],
    )
    unseen = [each for each in outcomes if each.site in left_out or each.kind in ("other", "other day")]
    table(
        "Confidence, on sites that no weight was fitted on",
        "Confidence | Buildings: scans | Right | Simulated yards: scans | Right",
        list(confidence_rows([unseen, [each for each in outcomes if each.kind in YARDS]])),
    )
    if sites := {each.site: [run for run in of("other") if run.site == each.site] for each in of("other")}:
        table(
            "Other sites",
            "Site | Scans vouched for | Median error, cm | Wrong | Over 1.5 m or 20° off",
            [(site, vouched(o), median_error(o), wrong(o), wrong(o, SAME_PLACE)) for site, o in sites.items()],
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of sites")
    parser.add_argument("--other-day", type=Path, help=other_day_trials.__doc__)
    parser.add_argument("--also", type=Path, nargs="*", default=[], help="folders of other runs, each with its map")
    parser.add_argument("--late", type=float, default=0.0, help="seconds that each search takes")
    args = parser.parse_args()
    groups = {args.data: list(recorded_trials(args.data)) if args.data else simulated_trials()}
    groups |= {folder: list(other_trials(folder)) for folder in args.also}
    groups |= {args.other_day: list(other_day_trials(args.other_day))} if args.other_day else {}
    for folder in (folder for folder, trials in groups.items() if not trials):
        parser.error(f"{folder} holds no bag with reference poses. docs/performance.md has the layout")
    with ProcessPoolExecutor(usable_cores()) as pool:
        trials = [trial for group in groups.values() for trial in group] + dispute_trials() + yard_trials()
        print_tables(list(pool.map(partial(play, late=args.late), trials)), GRACE["recorded"] if args.data else 0.0)


if __name__ == "__main__":
    main()
