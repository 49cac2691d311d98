"""What a run was like for Nav2, and the targets that it must meet."""

import math
from dataclasses import dataclass, field

import numpy as np

from tests.scenario import NOT_WRONG

ELSEWHERE = 1.0  # m
OUTAGE, PROMISED_OUTAGE = 5, 10  # s. After the second, Nav2 gives up on its progress
AFTERMATH = 2.0  # s after `ready` returns in which a pose elsewhere is the old place

HEADER = (
    "Ready, % | Needless drops a minute | Of those, `late` | Longest outage, s | Wrong while ready, % | "
    "Scans at the old place | Median error, cm | Seeds a minute"
)


@dataclass
class Figures:
    scans: int = 0
    minutes: float = 0.0
    needless_drops: int = 0
    late_drops: int = 0  # of those
    longest_outage: float = 0.0
    wrong: int = 0
    at_old_place: int = 0
    seeds: int = 0
    errors: list[float] = field(default_factory=list)  # one for each ready scan
    _began: float | None = None
    _is_ready: bool = False
    _changed: float | None = None
    _drops: list[bool] = field(default_factory=list)  # whether each since the last scan was for being late

    @classmethod
    def of(cls, runs):
        counts = ("scans", "minutes", "needless_drops", "late_drops", "wrong", "at_old_place", "seeds")
        return cls(
            **{name: sum(getattr(run, name) for run in runs) for name in counts},
            longest_outage=max(run.longest_outage for run in runs),
            errors=[error for run in runs for error in run.errors],
        )

    def hear(self, ready, now, is_late):
        """Every status counts, as even the briefest drop cancels a goal."""
        if ready != self._is_ready:
            self._note_outage(now)
            self._is_ready, self._changed = ready, now
            self._drops += [] if ready else [is_late]

    def judge(self, pose, truth, was_ready, now):
        """Once the verdict on a scan is due, with the pose that Nav2 found in tf2 at that scan, or None."""
        self.scans += 1
        self._began = now if self._began is None else self._began
        self.minutes = (now - self._began) / 60
        is_right = pose is not None and pose.near(truth, NOT_WRONG)
        needless, self._drops = self._drops if is_right else [], []
        self.needless_drops, self.late_drops = self.needless_drops + len(needless), self.late_drops + sum(needless)
        self._note_outage(now)
        if was_ready and self._is_ready:
            self.errors.append(pose.distance(truth) if pose else math.inf)
            self.wrong += not is_right
            self.at_old_place += self.errors[-1] > ELSEWHERE and now - self._changed < AFTERMATH

    def row(self):
        return (
            f"{100 * len(self.errors) / self.scans:.1f}",
            f"{self.needless_drops / self.minutes:.2f}",
            f"{self.late_drops / self.minutes:.2f}",
            f"{self.longest_outage:.1f}",
            f"{100 * self.wrong / max(len(self.errors), 1):.2f}",
            self.at_old_place,
            f"{100 * np.median(self.errors or math.nan):.0f}",
            f"{self.seeds / self.minutes:.0f}",
        )

    def misses(self, outage=OUTAGE):
        if len(self.errors) < 0.95 * self.scans:
            yield "ready for under 95% of the scans"
        if self.needless_drops > 0.5 * self.minutes:
            yield "over 0.5 needless drops a minute"
        if self.longest_outage > outage:
            yield f"an outage of over {outage} s"
        if self.wrong > 0.001 * len(self.errors):
            yield "Nav2's pose was wrong for over 0.1% of the ready scans"

    def _note_outage(self, now):
        if not self._is_ready and self._changed is not None:
            self.longest_outage = max(self.longest_outage, now - self._changed)
