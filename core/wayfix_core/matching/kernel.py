"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Number = TypeVar("Number", bound=np.generic)


def plain(array: NDArray[Any], dtype: type[Number]) -> NDArray[Number]:
    """Contiguous and writable. Any other kind of array, such as one from a socket, would compile a kernel anew."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.carray else array.copy()


def kernel(function: Function) -> Function:
    """Compiles on first use, releases the GIL, and keeps the machine code on disk.

    Numba's cache watches only the kernel's own file, so a kernel must use no function or constant of another.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "forceinline": True,
        "fastmath": {"contract"},
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable, as in a read-only container
        return cast(Function, numba.njit(**options)(function))
