"""When the whole map is searched."""

from wayfix_core.localization.estimator import Estimator
from wayfix_core.localization.filter import Hypothesis
from wayfix_core.localization.trail import Step
from wayfix_core.matching.evidence import SURE
from wayfix_manager.pool import Pool
from wayfix_proto.service import Message

ROUTINE_PERIOD, UNSURE_PERIOD = 2.0, 0.75  # s between searches that nothing calls for


class Searches:
    """Those of one estimator. One is out at a time."""

    def __init__(self, pool: Pool) -> None:
        self.is_wanted = False
        self._pool, self._is_out = pool, False
        self._asked: Step | None = None

    def collect(self, estimator: Estimator) -> None:
        if self._asked and (locations := self._pool.take_answer()):
            self._is_out = False
            estimator.add(locations, self._asked)

    def ask_if_due(self, estimator: Estimator, fix: Hypothesis | None, now: float) -> list[Message]:
        estimate = estimator.estimate
        step, lead = estimate.step, estimate.lead
        # The unsearched places will soon weigh enough to withdraw `ready`.
        is_urgent = lead >= SURE and estimate.worst_lead < min(2 * SURE, lead - 1)
        is_due = self.is_wanted or self._is_due(estimator, fix, is_urgent)
        if self._is_out or step.observation.is_bent or not (is_due and self._pool.workers):
            return []
        self._asked, self._is_out, self.is_wanted = step, True, False
        # A check that nothing calls for stays on the robot's own floor.
        return self._pool.search(step.beams, now, [fix.map] if fix and not is_urgent else [])

    def _is_due(self, estimator: Estimator, fix: Hypothesis | None, is_urgent: bool) -> bool:
        asked, step = self._asked, estimator.estimate.step
        if asked is None or asked.number == step.number:
            return asked is None
        waited = step.observation.arrived - asked.observation.arrived
        if is_urgent or waited >= (ROUTINE_PERIOD if fix else UNSURE_PERIOD):
            return True
        return not fix and any(each.step.is_keyframe and each.step.number > asked.number for each in estimator.history)
