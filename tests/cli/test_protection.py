"""No output replaces an input or other work."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import STORED

QUICK = "--episodes 2 --slots 5 --agents bp"
SWEEP = f"sweep {QUICK} --env Backpressure-v0"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.suffix != ".pyc"}


@pytest.fixture
def work(cli):
    """A folder with inputs and other work in it."""
    Path("net.csv").write_text("source,target,capacity\na,b,5\n")
    Path("demands.csv").write_text("source,destination,rate\na,b,3\n")
    Path("notes.md").write_text("### My notes\n")
    Path("my_agent.py").write_text("from baselines import BP as make\n")
    Path("link.csv").symlink_to("net.csv")
    Path("here").symlink_to(".")
    os.link("net.csv", "hard.csv")
    np.save("trace.npy", np.ones((12, 10, 5)))
    Path("matrices").mkdir()
    Path("matrices/1.txt").write_text("?SNDlib native format\nDEMANDS (\n d ( a b ) 1 3 UNLIMITED\n)\n")
    shutil.copytree(STORED / "run-1-pathwise", "run")
    Path("run/curve.png").write_bytes(b"\x89PNG Matplotlib")
    shutil.copy(STORED / "two-flows-1.json", "setting.json")
    for folder, sample in {"old": "sweep-1.json", "paper": "reproduction-1.json"}.items():
        Path(folder).mkdir()
        shutil.copy(STORED / sample, f"{folder}/results.json")
    return contents()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        *(
            (f"compare --network net.csv --overwrite --csv {name}", "input")
            for name in ("net.csv", "link.csv", "hard.csv", "here/net.csv", "new/../net.csv")
        ),
        ("compare --network net.csv --rates demands.csv --markdown demands.csv --overwrite", "input"),
        ("compare --arrivals trace.npy --json trace.npy --overwrite", "input"),
        ("compare --network net.csv --arrivals matrices --csv matrices/new.txt", "input"),
        ("compare --agents my_agent:make --csv my_agent.py --overwrite", "input"),
        ("sweep --network hard.csv net.csv --csv link.csv --overwrite", "input"),
        ("inspect --scenario setting.json --load 0.1 --save setting.json", "input"),
        ("inspect --network net.csv --save net.csv", "input"),
        ("compare --json run/run.json --overwrite", "trained run"),
        ("compare --plot here/run/curve.png", "trained run"),
        ("inspect --save run/weights.npz", "trained run"),
        ("train --out new --json new/run.json", "trained run"),
        ("train --scenario run --out run --overwrite --agents run", "one of --agents"),
        ("compare --json out --csv ./here/out", "two outputs"),
        ("sweep --csv sweep/results.json", "two outputs"),
        ("compare --markdown notes.md", "other work"),
        ("compare --csv demands.csv", "other work"),
        ("compare --json setting.json", "other work"),
        ("compare --json old/results.json", "other work"),
        ("sweep --out paper", "other work"),
        ("reproduce --out old", "other work"),
        ("sweep --out old", "another sweep"),
        ("sweep --json old/results.json", "another sweep"),
        ("reproduce --out paper", "another reproduction"),
    ],
)
def test_an_output_that_would_lose_something_is_refused(cli, work, line, cause):
    assert cause in cli(line, status=2)
    assert contents() == work


def test_a_command_replaces_its_own_outputs_and_others_when_asked(cli, work):
    Path("r.csv").touch()
    for _ in range(2):
        cli(f"compare {QUICK} --scenario run --json run/r.json --csv r.csv --markdown r.md --plot r.pdf")
        cli(f"{SWEEP} --json sweep/results.json --csv s.csv --markdown s.md")
        cli("inspect --save saved.json")
    assert work.items() <= contents().items()
    cli(f"compare {QUICK} --markdown notes.md --overwrite")
    assert "| bp |" in Path("notes.md").read_text()


@pytest.mark.parametrize(
    "change",
    ["--agents abp", "--load 0.5", "--seed 1", "--episodes 1", "--slots 6", "--sample", "--order lifo"],
)
def test_a_sweep_may_extend_its_results_but_not_lose_them(cli, change):
    cli(f"{SWEEP} --order fifo")
    assert "another sweep" in cli(f"{SWEEP} --order fifo {change}", status=2)
    cli(f"{SWEEP} BackpressureBursty-v0 --order fifo --agents bp abp --episodes 3")
    assert len(json.loads(Path("sweep/results.json").read_text())["results"]) == 2
    cli(f"{SWEEP} {change} --overwrite")
