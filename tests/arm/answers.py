"""Programs that the tests run on both processors: `python -m tests.arm.answers NAME ARGUMENT...`."""

import sys
from pathlib import Path

import numba
import numpy as np
import PIL.Image


def features(picture, out):
    """Saves what the camera's model makes of a picture."""
    from wayfix_vpr.embedder import Embedder

    np.save(out, Embedder()(PIL.Image.open(picture)))


def assembly(folder):
    """Saves the machine code of each hot kernel. Numba shows none for a cached one, so they are compiled again."""
    from wayfix.live.warm_up import warm_up
    from wayfix_core.matching import refine, verify
    from wayfix_csm import sweep

    warm_up()
    # The product calls this one only from other kernels.
    verify.cast(np.zeros((8, 8), np.uint8), 0.05, np.zeros((0, 2)), (0.0, 0.0), np.zeros((0, 3)))
    for cached in sweep.sweep, sweep.find_peaks, refine.approach, refine.refine, verify.cast:
        fresh = numba.jit(**cached.targetoptions)(cached.py_func)
        fresh.compile(signature := cached.signatures[0])
        Path(folder, f"{cached.__name__}.s").write_text(fresh.inspect_asm(signature))


if __name__ == "__main__":
    {"features": features, "assembly": assembly}[sys.argv[1]](*sys.argv[2:])
