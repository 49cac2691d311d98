"""Weighs each single fault against a sound robot, leg by leg: a bank of cumulative-sum tests (Page, 1954)."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.calibration.alternatives import YAWS, anywhere
from wayfix_core.calibration.diagnosis import CLOSE, Diagnosis
from wayfix_core.calibration.legs import DELAYS, Leg, Legs
from wayfix_core.calibration.motion import support
from wayfix_core.calibration.numbers import PROOF, SOUND, Calibration, Suspect, columns, costs
from wayfix_core.calibration.words import findings
from wayfix_core.localization.trail import Step
from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Tolerance
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform

FORGETTING = 0.1  # of the evidence, for each leg that bears on the leading suspect
MOVING = 2.0  # s after a leg
TRUST = 15.0  # log odds that sound driving earns, since wiring seldom changes on the way
PREFERENCE = 1.0  # log odds by which another fault, or a new number for the same one, must be better
KEPT = 300  # legs, from all over the drive
TOO_FAR = 0.3  # m by which a mount may be off before the pose is of no use
FIRST_WATCH, WATCH = 40, 4  # legs in a row that are measured at the start, and after any sign of a fault
PAUSE = Tolerance(2.0, 1.2)  # between the spot checks that follow
AGREED, AGREED_SHARE = Tolerance(0.1, 0.1), 0.15  # by which the trail and odometry may differ meanwhile, and of the way

_MIRRORED = [Calibration(laser_hand=-1.0, yaw=yaw) for yaw in YAWS.tolist()]
_DELAYED = [Calibration(delay=delay) for delay in DELAYS.tolist()]
BANK = np.concatenate([anywhere(SOUND, [Suspect.DELAY]), _MIRRORED, _DELAYED])  # the first row is sound
IS_DELAY = np.arange(len(BANK)) >= len(BANK) - len(DELAYS)
IS_FAULT = np.any([each.size(BANK) >= 1 for each in Suspect], axis=0) & ~IS_DELAY
# A mirrored laser is one fault at any yaw, as its mount is then turned about some other axis.
COSTS = np.where(columns(BANK).laser_hand < 0, Suspect.MIRROR.proof, costs(BANK))
_CONFUSABLE = np.array([each.size(BANK) >= 1 for each in (Suspect.YAW, Suspect.POSITION, Suspect.DISTANCES)])
_CONFUSABLE &= columns(BANK).laser_hand > 0
RARITY = np.where(COSTS > PROOF, PREFERENCE, 0.0)  # on a straight path or a circle, a harmless yaw explains as much


class MotionCheck:
    def __init__(self, *, spot_checks: bool = False) -> None:
        """With `spot_checks`, a robot that has driven soundly has only some of its legs measured."""
        self.found = SOUND
        """The fault that the latest legs show, and the delay that is allowed for."""
        self.faults: list[str] = []
        """The same in words, with the delay last."""
        self.legs: list[Leg] = []
        self.count = 0
        """Of all legs so far."""
        self._cutter, self._stride = Legs(), 1
        self._watched_until = FIRST_WATCH if spot_checks else math.inf  # the count of legs
        self._paused_at: Step | None = None
        self._held: int | None = None
        self._blamed: set[Suspect] = set()
        self._rival: Calibration | None = None
        self._moved = self._shown = -math.inf
        self._bank, self._costs = BANK.copy(), COSTS.copy()
        self._odds = np.zeros(len(BANK))  # against a robot that is sound but for the delay
        self._mount: Transform | None = None
        self._mounts: set[tuple[int, ...]] = set()

    @property
    def is_faulty(self) -> bool:
        """Whether there is more to it than a delay."""
        return self._held is not None

    def add(self, step: Step, odometry: OdometryHistory) -> None:
        before, scan = (self.found, self._rival), step.observation.scan
        if self._is_remounted(scan):
            self._cutter, self._held, self._odds = Legs(), None, np.zeros(len(BANK))
            self.found = self.found.only([Suspect.DELAY])
            self._watch(FIRST_WATCH)
        elif step.is_broken or (self._paused_at and _disagree(self._paused_at, step)):
            self._watch(WATCH)
        if self._paused_at and step.pose.near(self._paused_at.pose, PAUSE):
            return
        self._paused_at = None
        if leg := self._cutter.add(step, odometry):
            self._keep(leg)
            self._weigh(leg, step.observation.arrived)
            if self.count >= self._watched_until:
                self._cutter, self._paused_at = Legs(), step
        if (self.found, self._rival) != before:
            self._blamed = set(self.found.faults)
            self.faults = [str(each) for each in findings(Diagnosis(self.found, rival=self._rival), scan)]

    def blocks(self, now: float) -> bool:
        """Whether the fault spoils the pose. One of odometry does not at rest, so a robot that was carried recovers."""
        if self._blamed & {Suspect.MIRROR, Suspect.YAW, Suspect.UNKNOWN} or self.offset >= TOO_FAR:
            return True
        # Any wall shows the heading, so wrong turns do no harm.
        return bool(self._blamed & {Suspect.DISTANCES, Suspect.SIGNS}) and now - self._moved < MOVING

    @property
    def offset(self) -> float:
        """By how many metres a wrong position of the mount moves every pose."""
        return math.hypot(self.found.x, self.found.y)

    def may_be_a_carry(self, before: float) -> bool:
        """Whether a carry that was over by then explains the fault. Only sound driving can clear it."""
        return self.found.distance == 0 and self._shown < before

    def _watch(self, legs: int) -> None:
        self._watched_until, self._paused_at = max(self._watched_until, self.count + legs), None

    def _keep(self, leg: Leg) -> None:
        self.count += 1
        self.legs += [leg] * (self.count % self._stride == 0)
        if len(self.legs) > KEPT:
            self.legs, self._stride = self.legs[::2], 2 * self._stride

    def _weigh(self, leg: Leg, now: float) -> None:
        odds = support(self._bank, [leg])
        odds -= odds[0]
        # A mirrored laser is not forgotten on a straight path, where it cannot show.
        bearing = min(abs(odds[self._odds.argmax()]), 1.0)
        self._odds = np.maximum((1 - FORGETTING * bearing) * self._odds + odds, -TRUST)
        merits = self._odds - self._costs
        self._moved, self._held = now, _judge(self._odds, self._held)
        delay = int(np.where(IS_DELAY, merits, -np.inf).argmax())
        if merits[delay] > max(merits[self._held] if self._held else 0.0, PREFERENCE):
            self._allow_for(delay)
        self.found = Calibration(*self._bank[self._held or 0].tolist())
        self._rival = _rival(self._odds, self._held) if self._held else None
        if self._held and odds[self._held] > PREFERENCE:
            self._shown = now
        if self._held or odds[IS_FAULT].max() > odds[~IS_FAULT].max() + PREFERENCE:
            self._watch(WATCH)

    def _allow_for(self, row: int) -> None:
        """A delay is no fault of the other suspects, and they are weighed afresh with it."""
        delays = self._bank[:, Suspect.DELAY.places[0]]
        if abs(delays[row] - self.found.delay) >= Suspect.DELAY.least / 2:
            self._held, self._odds[~IS_DELAY] = None, 0.0
        self._odds[IS_DELAY] -= self._odds[row]
        delays[~IS_DELAY] = delays[row]
        self._costs[IS_DELAY] = costs(np.array([Calibration(delay=each) for each in delays[IS_DELAY] - delays[row]]))

    def _is_remounted(self, scan: Scan) -> bool:
        """Whether TF gives a mount that it never gave before, as when somebody has mended it."""
        if scan.mount == self._mount:
            return False
        self._mount = scan.mount
        mount = *(round(number / 0.1) for number in scan.mount.planar()), int(scan.mount.rotation()[2, 2] > 0)
        is_new = mount not in self._mounts
        self._mounts.add(mount)
        return is_new


def _disagree(start: Step, end: Step) -> bool:
    trail, odometry = start.pose.inverse() @ end.pose, start.observation.odom.inverse() @ end.observation.odom
    share = AGREED_SHARE * (math.hypot(trail.x, trail.y) + abs(trail.yaw))
    return not trail.near(odometry, Tolerance(AGREED.metres + share, AGREED.radians + share))


def _judge(odds: Floats, held: int | None) -> int | None:
    """A fault must outdo every harmless error. One that is held stands on half the proof."""
    margins, merits = odds - odds[~IS_FAULT].max(), odds - COSTS
    best = int(np.where(IS_FAULT & (margins > RARITY) & (merits > 0), merits, -np.inf).argmax())
    stands = held and odds[held] > COSTS[held] / 2 and margins[held] > RARITY[held] - PREFERENCE
    return held if held and stands and (not best or merits[held] > merits[best] - PREFERENCE) else best or None


def _rival(odds: Floats, held: int) -> Calibration | None:
    """While the robot only drives in circles, a mount's position explains as much as its yaw or odometry's scale."""
    is_own = _CONFUSABLE[:, held]
    best = int(np.where(_CONFUSABLE[~is_own].any(axis=0), odds, -np.inf).argmax())
    return Calibration(*BANK[best].tolist()) if is_own.any() and odds[best] > odds[held] - CLOSE else None
