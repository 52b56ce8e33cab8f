"""How the hot loops are compiled, and how they use more than one core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba

from abp_gym._types import Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# A hand-over to another thread costs about as much as simulating this many link-flow pairs.
_WORK_PER_THREAD = 100_000
_THREADS: int = numba.config.NUMBA_NUM_THREADS


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where a folder is writable.

    No fast-math: sums keep their order, so results are the same on every processor.
    """
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # Numba found no folder for its cache
        return numba.njit(function, nogil=True, error_model="numpy")


def inlined(function: Function) -> Function:
    """Compile as part of each caller, which must be in the same file for the cache to see changes."""
    return numba.njit(function, inline="always", error_model="numpy")


def over_lanes(run: Callable[[Ints], None], lanes: Ints, work_per_lane: int) -> None:
    """Call `run` on parts of `lanes` that cover them all, in threads where that pays.

    Numba's own `parallel=True` would make forked workers abort, so these are Python threads.
    """
    threads = min(len(lanes), len(lanes) * work_per_lane // _WORK_PER_THREAD, _THREADS)
    if threads < 2:
        run(lanes)
        return
    first, *rest = (lanes[a:b] for a, b in pairwise(len(lanes) * t // threads for t in range(threads + 1)))
    others = [_pool(os.getpid()).submit(run, part) for part in rest]
    try:
        run(first)
    finally:
        for other in others:
            other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child inherits its parent's pool, but not the threads."""
    return ThreadPoolExecutor(_THREADS - 1)
