"""What the benchmarks share."""

import os
import platform
import time
from collections.abc import Callable, Mapping

ROUNDS = 15


def seconds_per_call(work: Mapping[str, tuple[Callable[[], object], int]]) -> dict[str, float]:
    """The best round of each (function, calls in a round). Rounds interleave, to meet the same noise."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(ROUNDS):
        for name, (call, calls) in work.items():
            start = time.perf_counter()
            for _ in range(calls):
                call()
            best[name] = min(best[name], (time.perf_counter() - start) / calls)
    return best


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n{title} ({os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()})\n")
    for row in [header, ["---"] + ["---:"] * (len(header) - 1), *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
