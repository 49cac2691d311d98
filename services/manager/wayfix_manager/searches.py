"""When the whole map is searched."""

import math

from wayfix_core.localization.estimator import Estimate, Estimator
from wayfix_core.localization.filter import Hypothesis
from wayfix_core.localization.trail import Step
from wayfix_core.matching.evidence import SURE
from wayfix_manager.calibrator import Calibrator
from wayfix_manager.checks.pose import MIRROR_IS_UNTRIED
from wayfix_manager.pool import Pool
from wayfix_manager.readiness import Verdict
from wayfix_proto.service import Message

# Seconds between searches that nothing calls for. The longer a fix has held, the longer the wait.
# They find faults of the calibration, and look-alikes. One that could change the verdict is urgent.
UNSURE_PERIOD, ROUTINE_PERIOD, LONGEST_PERIOD = 0.75, 2.0, 30.0
WAIT = 0.5  # of that time


class Searches:
    """Those of one estimator. One is out at a time, and the calibration's trials give way to any that is due."""

    def __init__(self, pool: Pool, calibrator: Calibrator) -> None:
        self.is_wanted = False
        self._pool, self._calibrator = pool, calibrator
        self._is_out = self._is_trial = self._has_changed = False
        self._asked: Step | None = None
        self._fixed_since = -math.inf

    def collect(self, estimator: Estimator) -> None:
        if self._is_out and (locations := self._pool.take_answer()):
            self._is_out = False
            if self._is_trial:
                self._calibrator.answer(locations)
            elif self._asked:
                estimator.add(locations, self._asked)
                self._calibrator.note_search(self._asked, locations, self._has_changed)

    def ask_if_due(self, estimator: Estimator, verdict: Verdict, now: float, has_camera: bool) -> list[Message]:
        estimate, fix = estimator.estimate, verdict.fix
        step, lead = estimate.step, estimate.lead
        # The unsearched places will soon weigh enough to withdraw `ready`.
        is_urgent = lead >= SURE and estimate.worst_lead < min(2 * SURE, lead - 1)
        if not fix or self._asked is None:
            self._fixed_since = now
        is_due = (self.is_wanted or self._is_due(estimate, fix, is_urgent, has_camera)) and not step.observation.is_bent
        goes_first = is_due and verdict.doubt != MIRROR_IS_UNTRIED
        if not self._pool.workers or (self._is_out and not (self._is_trial and goes_first)):
            return []
        if not goes_first:
            return self._ask_for_a_trial(now)
        self._has_changed = self._asked is None or estimate.keyframe > self._asked.number
        self._asked, self._is_out, self._is_trial, self.is_wanted = step, True, False, False
        # A check that nothing calls for stays on the robot's own floor.
        return self._pool.search(step.beams, now, [fix.map] if fix and not is_urgent else [])

    def _ask_for_a_trial(self, now: float) -> list[Message]:
        if self._calibrator.question is None:
            return []
        self._is_out = self._is_trial = True
        return self._pool.search(self._calibrator.question.beams(), now)

    def _is_due(self, estimate: Estimate, fix: Hypothesis | None, is_urgent: bool, has_camera: bool) -> bool:
        asked, step = self._asked, estimate.step
        if asked is None or asked.number == step.number:
            return asked is None
        if is_urgent and estimate.weighed.number > asked.number:
            return True
        waited, has_changed = step.observation.arrived - asked.observation.arrived, estimate.keyframe > asked.number
        if not fix:
            return has_changed or waited >= UNSURE_PERIOD
        if has_camera and has_changed:  # it can catch a carry only to a look-alike that is known
            return waited >= ROUTINE_PERIOD
        return waited >= min(max(WAIT * (step.observation.arrived - self._fixed_since), ROUTINE_PERIOD), LONGEST_PERIOD)
