"""Gaussian naive Bayes on two features of a pose's covariance."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

from wayfix_core.spread import Spread

Parameters = tuple[float, float, float, float]  # normal metres, normal radians, lost metres, lost radians

MIN_SIGMA = 1e-3  # a class whose readings are all alike must not become a spike


def probability_lost(spread: Spread, mu: Parameters, sigma: Parameters, normal_prior: float) -> float:
    if not math.isfinite(sum(spread)):
        return 1.0
    normal = math.log(normal_prior) + _log_likelihood(spread, mu[:2], sigma[:2])
    lost = math.log(1 - normal_prior) + _log_likelihood(spread, mu[2:], sigma[2:])
    return 0.5 + 0.5 * math.tanh((lost - normal) / 2)  # the logistic function, safe from overflow


def fit_classes(normal: Sequence[Spread], lost: Sequence[Spread]) -> tuple[Parameters, Parameters]:
    """The means and the sigmas, from at least two readings of each class."""
    columns = [*zip(*normal, strict=True), *zip(*lost, strict=True)]
    a, b, c, d = (fmean(column) for column in columns)
    e, f, g, h = (max(stdev(column), MIN_SIGMA) for column in columns)
    return (a, b, c, d), (e, f, g, h)


def _log_likelihood(spread: Spread, means: Sequence[float], sigmas: Sequence[float]) -> float:
    deviations = [(value - mean) / sigma for value, mean, sigma in zip(spread, means, sigmas, strict=True)]
    return -sum(deviation * deviation for deviation in deviations) / 2 - sum(map(math.log, sigmas))
