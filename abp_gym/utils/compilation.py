"""How the hot loops are compiled, and how they use more than one core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache

from abp_gym.utils.arrays import Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# A hand-over to another thread costs about as much as simulating this many link-flow pairs.
_WORK_PER_THREAD = 100_000
_THREADS: int = numba.config.NUMBA_NUM_THREADS


# _QuickCache reaches into Numba, so it is used only with releases that it was tested on.
_QUICK_CACHE_VERSIONS = {(0, 68)}


class _QuickCache(FunctionCache):
    """Loads compiled code without first setting up the compiler, which is a third of our start-up time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where a folder is writable.

    No fast-math: sums keep their order, so results are the same on every processor.
    """
    try:
        kernel = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # Numba found no folder for its cache
        return numba.njit(function, nogil=True, error_model="numpy")
    if numba.version_info.short in _QUICK_CACHE_VERSIONS:
        kernel._cache = _QuickCache(function)
    return kernel


def inlined(function: Function) -> Function:
    """Compile as part of each caller, which must be in the same file for the cache to see changes."""
    return numba.njit(function, inline="always", error_model="numpy")


def threads_for(lanes: int, work_per_lane: int) -> int:
    """How many threads pay."""
    return max(1, min(lanes * work_per_lane // _WORK_PER_THREAD, _THREADS, lanes))


def in_threads(threads: int, kernel: Callable[..., None], lanes: Ints, *arguments: Any) -> None:
    """Call `kernel(part, *arguments)` on parts that cover the lanes.

    Numba's own `parallel=True` would make forked workers abort, so these are Python threads.
    """
    first, *rest = np.array_split(lanes, threads)
    others = [_pool(os.getpid()).submit(kernel, part, *arguments) for part in rest]
    try:
        kernel(first, *arguments)
    finally:
        for other in others:
            other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child inherits its parent's pool, but not the threads."""
    return ThreadPoolExecutor(max(_THREADS - 1, 1))
