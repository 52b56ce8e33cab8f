"""Every way to name an agent gives the figure that `evaluate` gives."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest
from gymnasium.wrappers import TransformObservation
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from abp_gym import AssumptionWarning, UnsupportedScenario, evaluate
from abp_gym.sb3 import BackpressureVecEnv
from baselines import ABP, SoftBP, make_agent
from baselines.agents.catalogue import CATALOGUE
from baselines.experiments.lookup import agent_and_env, check_agent
from baselines.experiments.names import parse_name
from tests.helpers import STORED, Flood, make

QUICK = "--episodes 2 --slots 20 --json r.json"


def results():
    return json.loads(Path("r.json").read_text())


def backlogs():
    return {name: entry["backlog"] for name, entry in results()["agents"].items()}


def backlog(agent, env, **keywords):
    return pytest.approx(evaluate(agent, env, episodes=2, slots=20, **keywords).backlog)


def test_parameters_reach_the_agent(cli):
    name = "abp(order=2, beta=0.01)"
    cli(f"compare {QUICK} --agents", f"abp,{name}")
    tuned = backlog(ABP(make(), order=2, beta=0.01), make())
    assert backlogs() == {"abp": backlog(ABP(make()), make()), name: tuned}
    assert backlogs()["abp"] != tuned
    assert evaluate(make_agent(name, make()), make(), episodes=2, slots=20).backlog == tuned


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("abp(oder=2)", "takes order, step_size"),
        ("bp(beta=1)", "takes none"),
        ("abp(order=-1)", "order must be"),
        ("abp(2)", "cannot read"),
        ("abp(order=2", "cannot read"),
        ("abp(order=1, order=2)", "cannot read"),
        ("abp(order=open('made', 'w'))", "cannot read"),
        ("abp(order=1)(order=2)", "cannot read"),
        ("missing.zip", "missing.zip"),
        ("learned(weights='typo.npz')", "cannot read typo.npz"),
        ("learned(weights=3)", "not int"),
        ("baselines:BP(speed=1)", "speed"),
    ],
)
def test_a_bad_name_is_explained_and_runs_no_code(cli, name, cause):
    assert cause in cli("compare --agents", name, status=2)
    with pytest.raises(ValueError, match=cause):
        check_agent(name)
    assert not list(Path().iterdir())


def test_a_long_list_of_agents_is_no_files_name(cli):
    names = [f"abp(beta=0.{number:02})" for number in range(1, 23)] + [f"abp(beta=0.{'1' * 300})"]
    cli(f"compare {QUICK} --slots 2 --agents", ",".join(names))
    assert list(backlogs()) == names
    assert "too long" in cli("compare --agents", f"learned(weights='{'w' * 300}')", status=2)


@pytest.mark.parametrize(
    ("typed", "path"),
    [
        (r"'C:\new\table.npz'", r"C:\new\table.npz"),
        (r'"C:\Users\x.npz"', r"C:\Users\x.npz"),
        (r"'\\server\runs'", r"\\server\runs"),
        (r"'C:\\new'", r"C:\new"),
        (r"r'C:\\new'", r"C:\\new"),
        (r"'it\'s'", "it's"),
    ],
)
def test_backslashes_in_a_parameter_are_those_of_a_path(typed, path):
    assert parse_name(f"learned(weights={typed})").parameters == {"weights": path}


def test_a_factory_may_wrap_the_env_or_give_a_plain_callable(cli):
    Path("factories.py").write_text(
        "import gymnasium as gym, numpy as np\nfrom baselines import SoftBP\n"
        "def wrapped(env, by=2):\n"
        "    env = gym.wrappers.TransformObservation(env, lambda seen: by * seen, None)\n"
        "    return SoftBP(env), env\n"
        "def plain(env): return lambda seen: np.ones(env.action_space.shape)\n"
        "def policy(observation): return np.ones(200)\n"
        "def elsewhere(env): return SoftBP(env), gym.make('Backpressure-v0', load=0.1)\n"
    )
    cli(f"compare {QUICK} --agents factories:wrapped(by=3) factories:plain factories:policy softbp")
    wrapped, plain, policy, unwrapped = backlogs().values()
    assert (
        unwrapped != wrapped == backlog(SoftBP(make()), TransformObservation(make(), lambda x: 3 * x, None))
    )
    assert plain == policy == backlog(Flood(make()), make())
    assert "another scenario" in cli("compare --agents factories:elsewhere", status=2)


def test_a_model_is_scored_with_its_statistics_or_a_warning(cli):
    env = VecNormalize(BackpressureVecEnv(num_envs=1))
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0, device="cpu").learn(16)
    model.save("model.zip")
    cli(f"compare {QUICK} --agents model.zip")
    assert "normalised" in results()["notes"][0]
    bare = backlogs()["model.zip"]
    env.save("vecnormalize.pkl")
    cli(f"compare {QUICK} --agents model.zip")
    assert bare != backlogs()["model.zip"] == backlog(model, env)
    cli(f"compare {QUICK} --agents model.zip --sample")
    assert backlog(model, env) != backlogs()["model.zip"] == backlog(model, env, deterministic=False)
    assert results()["sampled"]

    Path("zoo/Backpressure-v0").mkdir(parents=True)
    model.save("zoo/best_model.zip")
    env.save("zoo/Backpressure-v0/vecnormalize.pkl")
    cli(f"compare {QUICK} --agents zoo/best_model.zip")
    assert backlogs()["zoo/best_model.zip"] == backlog(model, env)

    plain = PPO("MlpPolicy", make(), n_steps=16, batch_size=16, n_epochs=1, device="cpu").learn(16)
    plain.save("plain.zip")  # beside the other's statistics
    cli(f"compare {QUICK} --agents plain.zip")
    assert backlogs()["plain.zip"] == backlog(plain, make())


@pytest.mark.parametrize("algorithm", [A2C, SAC, TD3])
def test_a_models_algorithm_is_found(tmp_path, algorithm):
    small = {} if algorithm is A2C else {"buffer_size": 1}
    algorithm("MlpPolicy", make(), policy_kwargs={"net_arch": [4]}, **small).save(tmp_path / "m.zip")
    assert type(make_agent(tmp_path / "m.zip", make())) is algorithm


def test_a_model_of_an_algorithm_that_is_not_installed_names_its_package(cli, monkeypatch):
    monkeypatch.setattr("baselines.experiments.models.find_spec", lambda module: None)
    with zipfile.ZipFile("crossq.zip", "w") as archive:
        archive.writestr("data", json.dumps({"target_entropy": -200, "policy_delay": 3}))
    assert "CrossQ model, which needs another package" in cli("compare --agents crossq.zip", status=2)


def test_a_run_or_model_for_another_network_refuses_it(tmp_path):
    A2C("MlpPolicy", make(), policy_kwargs={"net_arch": [4]}).save(tmp_path / "m.zip")
    for name in (str(tmp_path / "m.zip"), str(STORED / "run-1-ppo")):
        check_agent(name)
        with pytest.raises(UnsupportedScenario, match="does not fit"):
            agent_and_env(name, make(destinations=[3]))


def test_a_run_named_like_a_built_in_agent_is_not_mistaken_for_it(cli):
    shutil.copytree(STORED / "run-1-router", "learned")
    assert "./learned" in cli("compare --agents learned", status=2)
    cli(f"compare {QUICK} --agents ./learned learned()")
    assert len(set(backlogs().values())) == 2
    with pytest.warns(AssumptionWarning, match="./learned"):
        make_agent("learned", make())


def test_an_unfinished_run_is_ranked_with_a_note(cli):
    record = Path(shutil.copytree(STORED / "run-1-router", "run"), "run.json")
    cli(f"compare {QUICK} --agents run")
    assert not results()["notes"]
    record.write_text(json.dumps(json.loads(record.read_text()) | {"total_steps": 10**6}))
    assert "unfinished" in cli(f"compare {QUICK} --agents run --markdown r.md")
    assert "unfinished" in results()["notes"][0] and "unfinished" in Path("r.md").read_text()


def test_a_new_run_is_ranked_beside_an_older_one_of_its_name(cli):
    shutil.copytree(STORED / "run-1-pathwise", "pathwise")
    cli(f"train {QUICK} --algo pathwise --steps 1 --scenario pathwise --agents pathwise --out new")
    assert len(set(backlogs().values())) == 2 and list(backlogs()) == ["new", "pathwise"]


def test_resuming_takes_only_the_arrivals_that_were_trained_on(cli):
    Path("scaled.py").write_text(
        "class Scaled:\n    def __init__(self, by): self.by = by\n"
        "    def __call__(self, rng, slot, rates): return rng.poisson(self.by * rates)\n"
        "low, high = Scaled(0.5), Scaled(1)\n"
    )
    cli(f"train {QUICK} --algo pathwise --steps 1 --arrivals scaled:low --agents bp --out run")
    before = Path("run/run.json").read_text()
    for other in ("--arrivals scaled:high", "--arrivals bursty", ""):
        assert "scaled:low" in cli(f"train --resume run {other}", status=2)
    assert Path("run/run.json").read_text() == before
    cli("train --resume run --arrivals scaled:low --episodes 1 --agents bp")


def test_an_agent_that_refuses_is_left_out_unless_it_was_named(cli, monkeypatch):
    def refuse(self, env):
        raise UnsupportedScenario("not here")

    monkeypatch.setattr(CATALOGUE["dip"].load(), "__init__", refuse)
    monkeypatch.setattr("baselines.cli.agents.CATALOGUE", ["bp", "abp", "dip"])
    assert "dip is left out: not here" in cli(f"compare {QUICK} --agents all")
    assert list(backlogs()) == ["bp", "abp"] and results()["skipped"] == {"dip": "not here"}
    assert "not here" in cli(f"compare {QUICK} --agents all dip", status=2)


def test_a_built_in_agents_other_errors_are_crashes(cli, monkeypatch):
    monkeypatch.setattr(CATALOGUE["abp"].load(), "act", lambda *_: int("x"))
    table = cli(f"compare {QUICK} --agents bp --plot r.png", status=1)
    assert "abp crashed, and is left out: ValueError" in table and "vs ABP" not in table
    assert list(backlogs()) == ["bp"] and not results()["skipped"]
