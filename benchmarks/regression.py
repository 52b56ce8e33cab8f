"""The default id's time for a step, here and in another checkout: `regression.py OTHER_CHECKOUT`.

Each checkout runs in several processes, since where a process's arrays fall in memory moves its speed by a
few per cent. The processes take turns, so that they meet the same noise.
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from timing import print_table, stepper

PROCESSES, ROUNDS = 5, 40
CASES = {"one env": 1000, "256 lanes": 201}  # calls in a round


def serve() -> None:
    """For each case named on the input, print the CPU seconds of a step."""
    import gymnasium as gym

    name = "abp_gym:Backpressure-v0"
    steps = dict(zip(CASES, (stepper(gym.make(name), True), stepper(gym.make_vec(name, 256))), strict=True))
    for case in map(str.strip, sys.stdin):
        step, start = steps[case], time.process_time()
        for _ in range(CASES[case]):
            step()
        print((time.process_time() - start) / CASES[case], flush=True)


def timed(server: subprocess.Popen[str], case: str) -> float:
    print(case, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(other: str) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [
        subprocess.Popen(
            [sys.executable, __file__, "--serve"], env=os.environ | {"PYTHONPATH": path}, **pipes
        )
        for path in [other, str(Path(__file__).resolve().parents[1])] * PROCESSES
    ]
    rows = []
    for case in CASES:
        rounds = [[timed(server, case) for server in servers] for _ in range(ROUNDS)]
        best = [min(times) for times in zip(*rounds, strict=True)]
        there, here = statistics.median(best[::2]), statistics.median(best[1::2])
        rows.append([case, f"{there * 1e6:.2f}", f"{here * 1e6:.2f}", f"{here / there - 1:+.1%}"])
    for server in servers:
        server.communicate()
    print_table("CPU µs a step", ["", "the other checkout", "this one", "change"], rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    serve() if sys.argv[1] == "--serve" else main(sys.argv[1])
