"""Seconds from a new process to its result, with the compile cache warm and empty."""

import os
import shutil
import subprocess
import sys
import tempfile
import time

from timing import print_table

FIRST_STEP = "import gymnasium as gym; e = gym.make('{}'); e.reset(); e.step(e.action_space.sample())"
NUMBA_ALONE = "import numba; numba.njit(lambda: 0).targetctx.refresh()"


def seconds(command: list[str], repeats: int = 5, **environment: str) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    tool = shutil.which("abp-gym") or sys.exit("abp-gym is not on the PATH")
    commands = {
        "CartPole: import, make, first step": [sys.executable, "-c", FIRST_STEP.format("CartPole-v1")],
        "Numba alone: import and set-up": [sys.executable, "-c", NUMBA_ALONE],
        "import, make, first step": [sys.executable, "-c", FIRST_STEP.format("abp_gym:Backpressure-v0")],
        "abp-gym --help": [tool, "--help"],
        "abp-gym compare": [tool, "compare"],
    }
    rows = [[name, f"{seconds(command):.2f}"] for name, command in commands.items()]
    with tempfile.TemporaryDirectory() as empty:
        rows.append(
            ["abp-gym compare, first compile", f"{seconds([tool, 'compare'], 1, NUMBA_CACHE_DIR=empty):.2f}"]
        )
    print_table("Starting", ["", "seconds"], rows)


if __name__ == "__main__":
    main()
