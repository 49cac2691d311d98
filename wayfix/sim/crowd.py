"""People who mill around the robot and hide the walls from its laser."""

import numpy as np

from wayfix_core.arrays import Floats

RADIUS = 0.18  # m
NEAREST, FARTHEST = 0.6, 2.5  # m from the laser
PACE = 0.5  # m/s along each axis, at most
TRIES = 100  # to place somebody, at each scan


class Crowd:
    """Discs that walk in straight lines. People come and go, so that together they hide about `share` of the beams."""

    def __init__(self, random: np.random.Generator) -> None:
        self.share = 0.0
        self._random = random
        self._people = np.empty((0, 4))  # x, y and their rates

    def hide(self, origins: Floats, angles: Floats, walls: Floats, elapsed: float) -> Floats:
        """The lengths of beams that would end at `walls` were nobody there."""
        if not self.share:
            return walls
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        self._people[:, :2] += self._people[:, 2:] * elapsed

        beams = self._random.integers(len(walls), size=TRIES)
        room = np.minimum(walls[beams] - RADIUS, FARTHEST)
        distances = NEAREST + self._random.random(TRIES) * (room - NEAREST)
        spots = origins[beams] + directions[beams] * distances[:, None]
        newcomers = np.hstack([spots, self._random.uniform(-PACE, PACE, (TRIES, 2))])

        lengths, hidden, staying = walls, 0.0, []
        people = np.vstack([self._people, newcomers])
        away = np.hypot(*(people[:, :2] - origins[0]).T)
        for person in people[(away >= NEAREST) & (away <= FARTHEST)]:
            if hidden >= self.share:
                break
            with_them = np.minimum(lengths, _meet_disc(person[:2] - origins, directions))
            if hidden < (share := np.count_nonzero(with_them < walls) / len(walls)) < self.share + 0.02:
                lengths, hidden = with_them, share
                staying.append(person)
        self._people = np.array(staying).reshape(-1, 4)
        return lengths


def _meet_disc(centres: Floats, directions: Floats) -> Floats:
    x, y = centres.T
    along = x * directions[:, 0] + y * directions[:, 1]
    depth = RADIUS**2 - (x**2 + y**2) + along**2
    return np.where((depth > 0) & (along > 0), along - np.sqrt(np.abs(depth)), np.inf)
