"""How fast `abp-gym train` learns, and what it reaches: python benchmarks/training.py CASE [SEED ...]

CASE is plain, pyg, default or mesh. Each seed, by default 0, 1 and 2, is trained into runs/CASE-SEED unless
that is there already. The runs are then pooled and scored on routing-v2's test tasks, beside `prior`.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from timing import print_table

WIRED = "--families paper switching bursty failures backbone datacentre"
WIRELESS = "--families wireless wireless-hard wireless-busy wireless-crowded mobile"
CASES = {  # the flags of `train`, and those of `score`
    "plain": (f"--policy plain_model:Net {WIRED}", WIRED),
    "pyg": (f"--policy pyg_model:Net {WIRED}", WIRED),
    "default": ("--policy plain_model:Net", ""),
    "mesh": ("--algo mesh-router", WIRELESS),
}


def abp_gym(flags: str) -> None:
    path = [str(Path(__file__).resolve().parents[1] / "examples"), os.environ.get("PYTHONPATH", ".")]
    subprocess.run(
        ["abp-gym", *flags.split()], check=True, env=os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    )


def trained(case: str, seed: str) -> list[str]:
    """A row of the table. The run's own seconds include the episodes of its learning curve."""
    folder, command = Path("runs", f"{case}-{seed}"), "-"
    if not folder.exists():
        start = time.perf_counter()
        abp_gym(f"train {CASES[case][0]} --seed {seed} --out {folder}")
        command = f"{time.perf_counter() - start:.0f}"
    run = json.loads((folder / "run.json").read_text())
    return [
        str(folder),
        f"{run['steps']:,}",
        f"{run['seconds']:.0f}",
        f"{run['steps'] / run['seconds']:,.0f}",
        command,
    ]


def main(case: str, seeds: list[str]) -> None:
    rows = [trained(case, seed) for seed in seeds]
    runs = " ".join(row[0] for row in rows)
    chosen = f"--pool {runs}" if len(rows) > 1 else f"--agents {runs}"
    abp_gym(
        f"score --suite routing-v2 {CASES[case][1]} {chosen} --versus prior --json {case}.json --overwrite"
    )
    print_table(
        "Training", ["Run", "Slots", "Seconds", "Slots a second", "Seconds with the last table"], rows
    )


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in CASES:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:] or ["0", "1", "2"])
