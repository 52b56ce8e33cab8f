"""What the benchmarks share."""

import itertools
import math
import os
import platform
import time
from collections.abc import Callable, Mapping
from typing import Any

ROUNDS = 15


def stepper(env: Any, resets: bool = False) -> Callable[[], None]:
    """Steps with random actions that were drawn beforehand. Resets are part of the cost."""
    env.action_space.seed(0)
    env.reset(seed=0)
    few = hasattr(env, "num_envs") or math.prod(env.action_space.shape) > 100_000
    actions = itertools.cycle([env.action_space.sample() for _ in range(4 if few else 97)])

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(next(actions))
        if resets and (terminated or truncated):
            env.reset()

    return step


def seconds_per_call(
    work: Mapping[str, tuple[Callable[[], object], int]], clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """The best round of each (function, calls in a round). Rounds interleave, to meet the same noise."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(ROUNDS):
        for name, (call, calls) in work.items():
            start = clock()
            for _ in range(calls):
                call()
            best[name] = min(best[name], (clock() - start) / calls)
    return best


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n{title} ({os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()})\n")
    for row in [header, ["---"] + ["---:"] * (len(header) - 1), *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
