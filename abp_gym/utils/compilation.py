"""How the hot loops are compiled, and how they use more than one core."""

import os
import pickle
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

_THREADS: int = numba.config.NUMBA_NUM_THREADS
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Two short cuts rely on how Numba works inside, so they are taken only with releases that they were
# tested on: loading code without setting up the compiler, and calling it without counting references.
_SHORT_CUTS = numba.version_info.short in {(0, 68)}


class _CheckedCode(CompileResultCacheImpl):
    """Machine code with a checksum, since running damaged code would crash the process."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        code = dumps(super().reduce(result))
        return zlib.crc32(code), code

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, code = stored
        if zlib.crc32(code) != checksum:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(code))


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a file which cannot be read or written only means compiling again."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            result = self._load(signature, context)
            # Two processes that save at once can leave one's code under the other's signature.
            if result is None or result.signature.args == tuple(signature):
                return result
        except Exception:  # a damaged pickle can raise anything
            pass
        return self._forget()

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:  # the index may now name a file that holds older code
            self._forget()

    def _load(self, signature: Any, context: Any) -> Any:
        if not _SHORT_CUTS:
            return super().load_overload(signature, context)
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where a folder is writable.

    No fast-math: sums keep their order, so results are the same on every processor.
    """
    return _cached(function, _OPTIONS)


def compiled_in_place(function: Function) -> Function:
    """Compile and cache a function that allocates no array, so that passing it arrays costs half as much."""
    return _cached(function, _OPTIONS | {"_nrt": False} if _SHORT_CUTS else _OPTIONS)


def _cached(function: Function, options: dict[str, Any]) -> Function:
    kernel = numba.njit(function, **options)
    with suppress(RuntimeError):  # Numba found no folder for its cache
        kernel._cache = _ForgivingCache(function)  # where `cache=True` puts Numba's own
    return kernel


def inlined(function: Function) -> Function:
    """Compile as part of each caller, which must be in the same file for the cache to see changes."""
    return numba.njit(function, inline="always", error_model="numpy")


def threads_for(tasks: int) -> int:
    return max(1, min(tasks, _THREADS))


def in_threads(function: Callable[..., None], calls: Sequence[Sequence[Any]]) -> None:
    """Call the function with each of these lists of arguments, all at once.

    Numba's own `parallel=True` would make forked workers abort, so these are Python threads.
    """
    others = [_pool(os.getpid()).submit(function, *arguments) for arguments in calls[1:]]
    try:
        function(*calls[0])
    finally:
        for other in others:
            other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's thread pool. A forked child inherits its parent's, but without the threads."""
    return ThreadPoolExecutor(max(_THREADS - 1, 1))
