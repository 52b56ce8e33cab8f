import csv
import json
from pathlib import Path

import pytest
from distributed import LocalCluster

from abp_gym import suite
from baselines import BP
from baselines.experiments.scores import Scored
from tests.helpers import STORED

PAPER = "score --families paper"
MINE = """
import numpy as np

class Picky:
    def __init__(self, env):
        if env.unwrapped.scenario.load > 0.9:
            raise ValueError("too | busy")
        self.action = np.ones(env.action_space.shape)

    def predict(self, observation):
        return self.action, None

def broken(env):
    return lambda observation: 1 / 0
"""


def read(path="s.json"):
    return json.loads(Path(path).read_text())


def backlogs(scores):
    return {
        name: {task: outcome["backlog"] for task, outcome in entry["tasks"].items()}
        for name, entry in scores["agents"].items()
    }


def test_a_partial_run_says_so_in_every_output(cli):
    files = "--json s.json --csv s.csv --markdown s.md --plot rounds.svg --profile profile.svg"
    out = cli(f"{PAPER} --agents bp shortest-path {files}")
    scores, expected = read(), suite.score(BP, families="paper")
    entry = scores["agents"]["bp"]
    assert (entry["score"], tuple(entry["score_ci95"])) == (expected.score, expected.score_ci95)
    assert (entry["families"], entry["rounds"], scores["partial"]) == (expected.families, 1, True)
    assert f"{expected.score:.3f}" in out
    for text in (out, *(Path(name).read_text() for name in ("s.md", "rounds.svg", "profile.svg"))):
        assert "Partial run of routing-v1" in text and "shortest-path" in text
    rows = {row["agent"]: row for row in csv.DictReader(Path("s.csv").read_text().splitlines())}
    assert (rows["bp"]["partial"], float(rows["bp"]["score"])) == ("True", expected.score)
    assert cli(f"{PAPER} --agents bp shortest-path {files}") == out  # it knows its own files


def test_a_failure_scores_0_with_its_reason_and_the_run_goes_on(cli):
    Path("picky.py").write_text(MINE)
    out = cli(f"{PAPER} --agents picky:Picky picky:broken --json s.json --markdown s.md --plot s.png")
    picky, broken = read()["agents"].values()
    assert [outcome["score"] > 0 for outcome in picky["tasks"].values()] == [True] * 4 + [False]
    assert (picky["failed"], picky["rounds"], broken["score"], broken["failed"]) == (1, None, 0, 5)
    assert "picky:Picky scores 0 on paper-4: too | busy" in out and "central" in out
    assert "paper-0 and 4 more: ZeroDivisionError" in out
    assert r"too \| busy" in Path("s.md").read_text()


def test_an_interrupted_run_resumes_and_separate_runs_add_up(cli, monkeypatch):
    ran, run = [], Scored.run

    def counted(task):
        ran.append((task.agent, task.test.name))
        if len(ran) == 3:
            raise KeyboardInterrupt
        return run(task)

    monkeypatch.setattr(Scored, "run", counted)
    cli(f"{PAPER} --agents bp", status=130)
    cli(f"{PAPER} --agents bp --json bp.json")
    cli(f"{PAPER} --agents random --json random.json")
    cli(f"{PAPER} --agents bp random --json s.json")
    assert "lacks, of bp" in cli(f"{PAPER} --agents random --json bp.json", status=2)
    cli(f"{PAPER} --include bp.json random.json --json random.json")
    assert len(ran) == 10 + 1
    assert read("random.json") == read()
    assert "lack switching" in cli("score --include bp.json", status=2)


def test_workers_give_the_serial_results(cli):
    cli(f"{PAPER} --agents random --out serial --json serial/scores.json")
    cli(f"{PAPER} --agents random --out local --json local/scores.json --jobs 2")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, protocol="tcp://", **options) as cluster:
        cli(f"{PAPER} --agents random --json cluster/scores.json --scheduler", cluster.scheduler_address)
    serial, local, cluster = (backlogs(read(f"{out}/scores.json")) for out in ("serial", "local", "cluster"))
    assert serial == local == cluster and all(serial["random"].values())


def test_a_format_1_scores_file_opens_whole_and_still_holds(cli):
    stored = read(STORED / "scores-1.json")
    cli("score --families paper,backbone --json opened.json --include", STORED / "scores-1.json")
    assert read("opened.json") == stored
    cli("score --families paper backbone --agents shortest-path --json s.json")
    assert backlogs(read())["shortest-path"] == pytest.approx(backlogs(stored)["shortest-path"], rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda scores: scores.update(format=2), "upgrade"),
        (lambda scores: scores.update(suite="routing-v2"), "not routing-v1"),
        (lambda scores: scores.update(agents=[]), "damaged"),
        (lambda scores: scores["agents"]["abp"]["tasks"]["paper-0"].update(backlog=1), "below the bound"),
        (lambda scores: scores["agents"]["abp"]["tasks"]["paper-0"].update(rounds="1"), "rounds"),
    ],
)
def test_a_bad_scores_file_is_refused(change, message, cli):
    scores = read(STORED / "scores-1.json")
    change(scores)
    Path("bad.json").write_text(json.dumps(scores))
    assert message in cli(f"{PAPER} --include bad.json", status=2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--families wired", "unknown family"),
        ("--agents abq", "unknown agent"),
        ("--agents nowhere:Agent", "nowhere"),
        ("--agents abp(oder=2)", "no parameter oder"),
        ("--profile profile.txt", "picture format"),
    ],
)
def test_a_mistake_is_refused_before_any_work(flags, message, cli):
    assert message in cli(f"score {flags}", status=2)
    assert not Path("score").exists()


def test_the_help_names_every_family(capsys):
    from baselines.cli.main import main

    with pytest.raises(SystemExit):
        main(["score", "--help"])
    assert ",".join(suite.FAMILIES) in "".join(capsys.readouterr().out.split())
