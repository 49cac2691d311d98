"""How inner loops are compiled."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.environment import Environment
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Number = TypeVar("Number", bound=np.generic)

OWN_IMPORT = re.compile(rb"^from (wayfix[\w.]*) import", re.MULTILINE)


def plain(array: NDArray[Any], dtype: type[Number]) -> NDArray[Number]:
    """Contiguous and writable. Any other kind of array, such as one from a socket, would compile a kernel anew."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.carray else array.copy()


def kernel(function: Function) -> Function:
    """Compiled for speed, and to run without the GIL."""
    return compiled(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, forceinline=True, fastmath={"contract"}
    )


def compiled(function: Function, **options: Any) -> Function:
    """Compiles on first use, and keeps the machine code on disk where it can."""
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # no folder is writable, as in a read-only container
        dispatcher._cache = _OptionalCache(function)
    return cast(Function, dispatcher)


@cache
def _digest(module: str) -> bytes:
    """Of a module's source, and of all of the project that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    imported = (_digest(name.decode()) for name in OWN_IMPORT.findall(source))
    return hashlib.sha256(b"".join([source, *imported])).digest()


class _WithoutImports(CompileResultCacheImpl):  # type: ignore[misc]
    """Loading would import the module of each function that a kernel calls, for globals that machine code never reads.

    For `np.argmin` and the like, that is much of Numba's compiler, and SciPy.
    """

    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        *rest, environments = super().reduce(compiled)
        return *rest, tuple(map(self._bare, environments))

    @staticmethod
    def _bare(environment: Any) -> Any:
        bare = Environment({"__name__": "numba"})
        bare.env_name, bare.consts[:] = environment.env_name, environment.consts
        return bare


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """What `cache=True` gives, except that a full disk or a damaged file costs only the time to compile."""

    _impl_class = _WithoutImports

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba watches only the function's own file, but its machine code also holds others' kernels and constants.
        self._cache_file._source_stamp = _digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler. Machine code needs only the runtime.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # a file that a power cut left short fails in many ways
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()  # the index is written first, and may now name the machine code of an older release

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()
