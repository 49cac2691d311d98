import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from wayfix_core.pose import Pose
from wayfix_core.spread import Spread
from wayfix_lost_detector.classifier import fit_classes, probability_lost
from wayfix_lost_detector.detector import LostDetector
from wayfix_lost_detector.settings import ClassifierSettings, LostDetectorSettings
from wayfix_proto.messages import ResetDetector, Seed, TrackedPose

SPREADS = {".": Spread(0.2, 0.1), "L": Spread(5.0, 1.0), "?": Spread(math.nan, 0.1)}


def detector(tracker="amcl", classifier=None, **windows):
    return LostDetector(ClassifierSettings(**classifier or {}), LostDetectorSettings(**windows), tracker)


def statuses(service, readings):
    """One letter for each reading: n, c or l."""
    poses = (TrackedPose(0, Pose(), SPREADS[reading].covariance()) for reading in readings)
    return "".join(service.handle(pose, 0)[0].status[0] for pose in poses)


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ("LLLLL", "nnnnl"),  # nothing before the minimum queue
        ("....L.", "nnnncn"),  # confused only while a reading looks lost
        ("....LLLLLL", "nnnncccccl"),  # six of ten
        ("?????", "nnnnl"),
        ("L" * 20 + "." * 10, "nnnn" + "l" * 24 + "nn"),  # the window slides
        ("L" * 20 + "." * 10 + "LLLL", "nnnn" + "l" * 24 + "nn" + "nnnn"),  # ten normal readings empty the queue
    ],
)
def test_the_tiers(readings, expected):
    assert statuses(detector(), readings) == expected


def test_each_window_is_a_setting():
    windows = {"window_meta_tier2_lost": 4, "window_meta_tier0_normal": 2, "queue_min": 2}
    assert statuses(detector(**windows, ratio_thresh_detections_tier2_lost=0.75), ".LLL..L") == "nccllnn"


def test_the_classifiers_parameters_are_settings():
    assert statuses(detector(classifier={"tier0_normal_prior": 1e-6}), ".....") == "nnnnl"
    assert statuses(detector(classifier={"prob_thresh": 1e-6}), ".....") == "nnnnl"
    wide = {"slice_mu": (5, 1, 50, 2), "slice_sigma": (1, 1, 1, 1)}
    assert statuses(detector(classifier=wide), "LLLLL") == "nnnnn"


def test_the_builtin_tracker_has_tighter_defaults():
    reading = TrackedPose(0, Pose(), Spread(0.9, 0.3).covariance())
    amcl, builtin = detector("amcl", queue_min=1), detector("builtin", queue_min=1)
    assert (amcl.handle(reading, 0)[0].status, builtin.handle(reading, 0)[0].status) == ("normal", "lost")


@pytest.mark.parametrize("message", [ResetDetector(), Seed(0, Pose(), np.eye(3))])
def test_a_reset_or_a_seed_starts_it_afresh(message):
    service = detector()
    statuses(service, "L" * 8)
    assert service.handle(message, 0)[0].status == "normal"
    assert statuses(service, "LLLLL") == "nnnnl"


def test_a_queue_that_could_never_fill_is_refused():
    with pytest.raises(ValidationError, match="queue_min"):
        LostDetectorSettings(queue_min=30)


def test_the_probability_is_bayes_rule():
    mu, sigma = (0.5, 0.18, 4.47, 0.92), (1.21, 0.17, 4.45, 0.93)
    for spread in np.random.default_rng(0).uniform(0, (4, 0.8), (50, 2)):
        normal, lost = (
            0.8 * norm.pdf(spread, mu[:2], sigma[:2]).prod(),
            0.2 * norm.pdf(spread, mu[2:], sigma[2:]).prod(),
        )
        assert probability_lost(Spread(*spread), mu, sigma, 0.8) == pytest.approx(lost / (lost + normal))
    assert probability_lost(Spread(1e6, 1e3), mu, sigma, 0.8) == 1


def test_fitting_gives_the_parameters_in_their_documented_order():
    mu, sigma = fit_classes([Spread(1, 0.1), Spread(3, 0.1)], [Spread(10, 1), Spread(14, 2)])
    assert mu == pytest.approx((2, 0.1, 12, 1.5))
    assert sigma == pytest.approx((2**0.5, 0.001, 8**0.5, 0.5**0.5))
