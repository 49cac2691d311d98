"""Fits the weights of the evidence and of the trail's breaks, on some buildings, and reports on the others.

`--data` is a folder of sites, laid out as docs/performance.md says. Every second site, by name, is left out of the fit.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from benchmarks.sites import observations
from wayfix import load_map
from wayfix_core.localization.trail import Overlap, Trail
from wayfix_core.matching import evidence
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, thin
from wayfix_core.matching.missing import sweep_of
from wayfix_core.matching.shortlist import FINALISTS, rank_proposals
from wayfix_core.matching.verdict import DISTINCT
from wayfix_core.matching.verify import cast
from wayfix_core.observation import Observation
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search

# A map of the site, a bag, and how many sites back the bag is taken from.
TRIALS = {
    "clean": ("map.yaml", "clean", 0),
    "crowd": ("map.yaml", "crowd", 0),
    "short": ("map.yaml", "short", 0),
    "aged": ("aged/map.yaml", "clean", 0),
    "half": ("half/map.yaml", "clean", 0),
    "foreign": ("map.yaml", "clean", 1),
}
RUNS = "drive", "busy", "nearsighted"
RUN_LENGTH = 400  # scans of each run, so that a site with a fast laser does not outweigh the rest
CARRY_EVERY = 4  # scans


class Choice(NamedTuple):
    """Rows of cues, of which at most one is true."""

    trial: str
    cues: np.ndarray
    is_true: np.ndarray


def searches(site, others):
    for trial, (map_name, bag, back) in TRIALS.items():
        field = prepare(load_map(site / map_name))
        lattice, found = Lattice.of(field), []
        for observation, truth in observations(others[others.index(site) - back] / bag, odometry=False):
            beams = observation.beams
            if fits := rank_proposals(field, beams, [search(lattice, beams)], FINALISTS).candidates:
                points, poses = thin(beams, SCORED, SCORED_SPACING), field.to_local(np.array([f.pose for f in fits]))
                rays = cast(field.distance, field.resolution, points, beams.origin, poses)
                cues = evidence.read_cues(evidence.layers_of(field), sweep_of(beams), points, poses, rays)
                is_true = np.array([not back and fit.pose.near(truth, DISTINCT) for fit in fits])
                found.append((cues[:, : evidence.COLUMNS], is_true, np.array([fit.score for fit in fits])))
        usual = np.mean(np.concatenate([scores[is_true] for _, is_true, scores in found])) if trial == "aged" else None
        for cues, is_true, _ in found:
            yield Choice(trial, np.column_stack([cues, np.full(len(cues), evidence.FRESH)]), is_true)
            if usual:
                yield Choice("aged, known", np.column_stack([cues, np.full(len(cues), usual)]), is_true)


def steps(site):
    """Steps of real runs, and as if the robot had been carried to the scan of another part of the run."""
    random = np.random.default_rng(0)
    for run in RUNS:
        trail, seen = Trail(), observations(site / run)
        for number, (observation, truth) in enumerate(seen[:RUN_LENGTH]):
            other, there = seen[random.integers(len(seen))]
            if number and number % CARRY_EVERY == 0 and there.distance(truth) > 2:
                carried = Observation(other.scan, observation.odom, 0.0, 0.0, 0.0)
                yield Choice("carried", np.array([trail.try_out(carried).overlap]), np.array([True]))
            overlap = trail.add(observation).overlap
            if number:
                yield Choice(run, np.array([overlap]), np.array([False]))


def model_of(weights):
    return evidence.Model(evidence.Cues(*weights[: evidence.COLUMNS]), *weights[evidence.COLUMNS :])


def evidence_odds(weights, rows):
    """The last column of a row is how well the map usually fits."""
    return _evidence_odds(model_of(weights), rows)


@numba.njit
def _evidence_odds(model, rows):
    odds = np.empty(len(rows))
    for n, row in enumerate(rows):
        rest, changes = evidence.split(model, row)
        odds[n] = rest + evidence.discount(model, changes, row[-1])
    return odds


def break_odds(weights, rows):
    return rows @ weights[:-1] + weights[-1]


def fit_weights(choices, odds, start):
    """A conditional logit (McFadden, 1974), in which "none of these" has the log odds 0."""
    rows, is_true = np.concatenate([each.cues for each in choices]), np.concatenate([each.is_true for each in choices])
    owner = np.repeat(np.arange(len(choices)), [len(each.cues) for each in choices])
    has_true = np.bincount(owner, is_true) > 0

    def loss(weights):
        ratios = np.exp(odds(weights, rows).clip(-60, 60))
        return np.mean(
            np.log1p(np.bincount(owner, ratios)) - has_true * np.log(np.bincount(owner, ratios * is_true) + 1e-30)
        )

    return minimize(loss, start, method="BFGS", options={"gtol": 3e-5}).x


def report(choices, odds, lead):
    """For each trial, how often a row leads all others and "none" by `lead`, and how often that row is false."""
    for trial in dict.fromkeys(each.trial for each in choices):
        outcomes = []
        for choice in (each for each in choices if each.trial == trial):
            found = odds(choice.cues)
            is_chosen = found.max() - logsumexp([0, *np.sort(found)[:-1]]) >= lead
            outcomes.append((is_chosen, is_chosen and not choice.is_true[found.argmax()]))
        chosen, wrongly = np.mean(outcomes, axis=0)
        print(f"  {trial:12} chosen {chosen:6.1%}, wrongly {wrongly:5.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    sites = sorted(path.parent for path in parser.parse_args().data.glob("*/map.yaml"))
    fitted, left_out = sites[::2], sites[1::2]
    print("Fitted on", *(site.name for site in fitted), "and tried on", *(site.name for site in left_out))

    start = np.array([*evidence.MODEL.weights, *evidence.MODEL[1:]])
    weights = fit_weights([each for site in fitted for each in searches(site, sites)], evidence_odds, start)
    print(model_of(weights.round(2).tolist()))
    tried = [each for site in left_out for each in searches(site, sites)]
    report(tried, lambda rows: evidence_odds(weights, rows) + evidence.ON_THE_MAP, evidence.SURE)

    breaks = fit_weights(
        [each for site in fitted for each in steps(site)], break_odds, np.zeros(len(Overlap._fields) + 1)
    )
    print(f"{breaks[-1]:.1f},", Overlap(*breaks[:-1].round(1).tolist()))
    report([each for site in left_out for each in steps(site)], lambda rows: break_odds(breaks, rows), 0.0)


if __name__ == "__main__":
    main()
