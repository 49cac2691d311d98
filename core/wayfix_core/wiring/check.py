"""Weighs every miswiring against a sound robot, leg by leg: a bank of cumulative-sum tests (Page, 1954)."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.localization.trail import Step
from wayfix_core.scan import Scan
from wayfix_core.wiring.legs import Legs
from wayfix_core.wiring.miswirings import ALL, Miswiring, likelihoods

STRAY = 0.1  # the likelihood of a leg that nothing explains, as after a slip or a false match
FORGETTING = 0.1  # of the evidence, for each leg that bears on the leading suspect
MOVING = 2.0  # s after a leg
QUICK, SLOW = 6.0, 13.0  # log odds: three legs that flatly contradict odometry, and eight
TRUST = 15.0  # log odds that sound driving earns, since wiring seldom changes on the way
PREFERENCE = 1.0  # log odds by which a rare fault, or a new number for the same one, must be better

# Feet slip for a few legs on end, which looks like a wrong scale.
PROOF = np.array([QUICK if each.distance == each.turn in (0, 1) else SLOW for each in ALL])
RARITY = np.array([PREFERENCE * (each.is_rare + 3 * each.is_unknown + (each.turn not in (0, 1)) / 2) for each in ALL])


class WiringCheck:
    """`fault` is what the latest legs show, in words."""

    def __init__(self) -> None:
        self.fault: str | None = None
        self._found: int | None = None
        self._legs, self._moved, self._shown = Legs(), -math.inf, -math.inf
        self._recent, self._total = np.zeros(len(ALL)), np.zeros(len(ALL))  # log odds against a sound robot
        self._mounts: set[tuple[int, ...]] = set()

    def add(self, step: Step) -> None:
        scan = step.observation.scan
        if self._is_remounted(scan):
            self.fault, self._found, self._legs, self._recent = None, None, Legs(), np.zeros(len(ALL))
        if leg := self._legs.add(step):
            odds = np.log(STRAY + likelihoods(leg))
            odds -= odds[0]
            # A mirrored laser is not forgotten on a straight path, where it cannot show.
            bearing = min(abs(odds[self._recent.argmax()]), 1.0)
            self._recent = np.maximum((1 - FORGETTING * bearing) * self._recent + odds, -TRUST)
            self._total += odds
            self._moved, self._found = step.observation.arrived, _judge(self._recent, self._found)
            self.fault = None if self._found is None else ALL[self._found].describe(scan.mount)
            if self._found is not None and odds[self._found] > PREFERENCE:
                self._shown = self._moved

    def blocks(self, now: float) -> bool:
        """Whether the fault spoils the pose. One of odometry does not at rest, so a robot that was carried recovers."""
        if self._found is None:
            return False
        found = ALL[self._found]
        spoils_position = found._replace(turn=1.0).is_fault  # any wall shows the heading
        return found.is_mount or (spoils_position and now - self._moved < MOVING)

    def may_be_a_carry(self, before: float) -> bool:
        """Whether a carry that was over by then explains the fault. Only sound driving can clear it."""
        return self._found is not None and ALL[self._found].distance == 0 and self._shown < before

    def overall(self) -> Miswiring | None:
        """What all legs so far show together."""
        found = _judge(self._total, None)
        return None if found is None else ALL[found]

    def _is_remounted(self, scan: Scan) -> bool:
        """Whether TF gives a mount that it never gave before, as when somebody has mended it."""
        mount = round(scan.mount.planar().yaw / 0.1), int(scan.mount.rotation()[2, 2] > 0)
        is_new = mount not in self._mounts
        self._mounts.add(mount)
        return is_new


def _judge(odds: Floats, held: int | None) -> int | None:
    """A fault that is held stands on half the proof."""
    merits = odds - RARITY
    best = int(merits.argmax())
    if held is not None and merits[held] > merits[best] - PREFERENCE:
        best = held
    return best if ALL[best].is_fault and merits[best] > PROOF[best] / (1 if held is None else 2) else None
