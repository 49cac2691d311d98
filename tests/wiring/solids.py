"""What a flat map does not show of a place: tables, kerbs, steps and ramps."""

from typing import NamedTuple

import numpy as np

from wayfix.sim.building import Room
from wayfix_core.arrays import Floats


class Solid(NamedTuple):
    """A box over `area`, between two heights. Its top climbs by `slope` from the left edge to the right."""

    area: Room
    bottom: float
    top: float
    slope: float = 0.0

    def top_at(self, x: float, y: float) -> float | None:
        is_over = self.area.left <= x < self.area.right and self.area.bottom <= y < self.area.top
        return self.top + self.slope * (x - self.area.left) if is_over else None

    def meet(self, origins: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """How far each unit ray runs to it, and the cosine at which it strikes (Cyrus and Beck's clipping)."""
        area = self.area
        normals = np.array([(-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0), (0, 0, -1), (-self.slope, 0, 1)])
        offsets = [-area.left, area.right, -area.bottom, area.top, -self.bottom, self.top - self.slope * area.left]
        closing = normals @ rays.T
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = (np.array(offsets)[:, None] - normals @ origins.T) / closing
        entries, left = np.where(closing < 0, lengths, -np.inf), np.where(closing >= 0, lengths, np.inf).min(axis=0)
        entered = entries.max(axis=0)
        cosines = -(closing * (entries == entered)).min(axis=0)
        return np.where((entered > 0) & (entered < left), entered, np.inf), cosines
