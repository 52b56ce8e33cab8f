"""How fast `abp-gym train` learns by gradients through the dynamics, and where it ends.

python benchmarks/training.py                     pathwise and router, with their default steps
python benchmarks/training.py "FLAGS" "FLAGS"     other runs
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import print_table

RUNS = ["--algo pathwise --env BackpressureHeavy-v0", "--algo router"]
COMMAND = [sys.executable, "-c", "import sys; from baselines.cli.main import main; sys.exit(main())"]


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def row(flags: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        before = child_seconds()
        command = [*COMMAND, "train", *flags.split(), "--out", "run", "--json", "results.json"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        seconds = child_seconds() - before
        run, results = (
            json.loads(Path(folder, name).read_text()) for name in ("run/run.json", "results.json")
        )
    backlog = results["agents"].get(run["algo"], results["agents"].get("run"))["backlog"]
    return [f"`{flags}`", f"{backlog:,.1f}", f"{run['steps'] / run['seconds']:,.0f}", f"{seconds:.0f}"]


if __name__ == "__main__":
    header = ["Flags", "Backlog", "Steps a second", "CPU seconds of the command"]
    print_table("Training", header, [row(flags) for flags in sys.argv[1:] or RUNS])
