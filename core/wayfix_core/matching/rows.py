"""The rows of numbers that a search deals in. Messages carry them, so this imports no kernel.

A proposal is x, y and yaw in the field's frame, and two scores. The coarse score is its fit on the lattice, and no two
are equal. The quick score is from a few returns, with no ray cast.

A fit is a pose and its covariance in the field's frame, and then the figures of a `Candidate`.
"""

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError

COARSE_SCORE, QUICK_SCORE, PROPOSAL_COLUMNS = 3, 4, 5
MAX_PROPOSALS = 800
NO_PROPOSALS = np.empty((0, PROPOSAL_COLUMNS))

COVARIANCE, SCORE, HITS, CONFLICTS, IS_FLAWLESS, CHANGES, EVIDENCE, UNKNOWN, FIT_COLUMNS = 3, *range(12, 20)
NO_FITS = np.empty((0, FIT_COLUMNS))


def check_proposals(rows: Floats) -> None:
    if rows.shape[1:] != (PROPOSAL_COLUMNS,) or len(rows) > MAX_PROPOSALS or not (np.abs(rows) < 1e9).all():
        raise WayfixError(f"proposals must be at most {MAX_PROPOSALS} rows of {PROPOSAL_COLUMNS} finite numbers")


def check_fits(rows: Floats) -> None:
    if rows.shape[1:] != (FIT_COLUMNS,) or not np.isfinite(rows).all() or (np.abs(rows[:, SCORE] - 0.5) > 0.5).any():
        raise WayfixError(f"fits must be rows of {FIT_COLUMNS} finite numbers, with scores from 0 to 1")
