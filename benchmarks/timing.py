"""What the benchmarks share."""

import os
import platform
import time
from collections.abc import Callable, Mapping

ROUNDS = 9


def seconds_per_call(work: Mapping[str, Callable[[], object]], calls: int) -> dict[str, float]:
    """The best of several rounds. The rounds are interleaved, so that a busy moment hits all alike."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(ROUNDS):
        for name, call in work.items():
            call()
            start = time.perf_counter()
            for _ in range(calls):
                call()
            best[name] = min(best[name], (time.perf_counter() - start) / calls)
    return best


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n{title} ({os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()})\n")
    for row in [header, ["---"] + ["---:"] * (len(header) - 1), *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
