"""The calibrations that differ from a given one in what a single suspect does."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.calibration.legs import DELAYS
from wayfix_core.calibration.numbers import Calibration, Suspect

SCALES = np.array([0, *np.geomspace(1 / 4, 4, 113), 0.1, 0.15, 0.2, 5, 6, 8, 10, 100, 1000]).round(6)
YAWS = np.arange(-179.0, 181.0)
_LEVERS = np.mgrid[-12:13, -12:13].reshape(2, -1) / 10
LEVERS = _LEVERS[:, np.hypot(*_LEVERS) <= 1.2]
SIGNS = np.array([(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1), (1, -1, -1), (-1, 1, -1)], float).T
NUDGES = np.arange(-4, 5) / 4  # of a step of those tables

Changes = Mapping[str, Floats]


def anywhere(base: Calibration, without: Collection[Suspect] = ()) -> Floats:
    """Over each suspect's whole range. The first row is `base`."""
    return _rows(base, _wide(), without)


def nearby(base: Calibration, without: Collection[Suspect] = ()) -> Floats:
    """Between the steps of `anywhere`."""
    return _rows(base, _narrow(base), without)


def _wide() -> Iterator[Changes]:
    yield {"yaw": YAWS}
    yield dict(zip("xy", LEVERS, strict=True))
    yield from ({"distance": SCALES}, {"distance": SCALES, "turn": SCALES}, {"turn": SCALES})
    yield dict(zip(Suspect.SIGNS.numbers, SIGNS, strict=True))
    yield {"delay": DELAYS}
    yield {"unknown": np.array([0.0, 1.0])}


def _narrow(base: Calibration) -> Iterator[Changes]:
    distances, turns = (scale * 1.025**NUDGES for scale in (base.distance, base.turn))
    yield {"yaw": base.yaw + NUDGES}
    yield from ({name: getattr(base, name) + 0.08 * NUDGES} for name in "xy")
    yield from ({"distance": distances}, {"distance": distances, "turn": turns}, {"turn": turns})


def _rows(base: Calibration, changes: Iterator[Changes], without: Collection[Suspect]) -> Floats:
    fixed, tables = {name for each in without for name in each.numbers}, [np.array([base], float)]
    for change in (each for each in changes if fixed.isdisjoint(each)):
        tables.append(tables[0].repeat(len(next(iter(change.values()))), axis=0))
        for name, values in change.items():
            tables[-1][:, Calibration._fields.index(name)] = values
    return np.concatenate(tables)
