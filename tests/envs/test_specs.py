"""An env made from its spec's JSON is the same env."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from abp_gym import Bursty, Failures, Switching, make_scenario, random_network

pytestmark = pytest.mark.filterwarnings("ignore::abp_gym.AssumptionWarning")

GRID = nx.grid_2d_graph(2, 2)
KEYWORDS = {
    "switching": {"arrivals": Switching(3, [range(4), range(4, 10)], "uniform")},
    "bursty": {"arrivals": Bursty(2, 3), "failures": Failures(4, 2), "buffer": float("inf")},
    "arrays": {
        "destinations": np.array([3, 1]),
        "rates": np.arange(20).reshape(10, 2),
        "load": np.float32(1),
    },
    "trace": {"arrivals": np.arange(400.0).reshape(8, 10, 5)},
    "path": {"network": Path("topozoo/Abilene"), "rates": "gravity", "flows": np.int64(3)},
    "network": {"network": random_network(1, nodes=6)},
    "scenario": {"scenario": make_scenario(arrivals="bursty"), "reward": "progress"},
    "graph": {"network": GRID, "default_capacity": 7, "destinations": [(0, 1)]},
    "frame": {"rates": pd.DataFrame(np.arange(50).reshape(10, 5))},
}


def played(env):
    env.action_space.seed(0)
    env.reset(seed=1)
    steps = [env.step(env.action_space.sample()) for _ in range(8)]
    return [np.append(observation, reward).tolist() for observation, reward, *_ in steps]


def reloaded(spec):
    return EnvSpec.from_json(spec.to_json())


@pytest.mark.parametrize("name", KEYWORDS)
def test_every_keyword_that_is_data_survives(name):
    env = gym.make("BackpressureHeavy-v0", **KEYWORDS[name])
    assert played(gym.make(reloaded(env.spec))) == played(env)
    lanes = gym.make_vec("BackpressureHeavy-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP, **KEYWORDS[name])
    again = gym.make_vec(reloaded(lanes.spec))
    assert played(again) == played(lanes)
    assert again.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP


def test_labels_that_are_tuples_survive_as_lists():
    halves = [[[0, 0], [1, 1]], [[0, 1], [1, 0]]]
    scenario = make_scenario(network=GRID, destinations=[[1, 0]], arrivals={"groups": halves})
    assert scenario.destinations.tolist() == [2]
    assert isinstance(scenario.arrivals, Switching)


def test_a_spec_keeps_its_keywords_as_they_were_given():
    spec = gym.make("Backpressure-v0", arrivals=Bursty(2, 3)).spec
    assert pickle.loads(pickle.dumps(spec)).kwargs == {"arrivals": Bursty(2, 3)}
    assert json.loads(spec.to_json())["kwargs"] == {"arrivals": {"on": 2, "off": 3, "law": "poisson"}}
    plain = gym.make("BackpressureFailures-v0").spec
    assert reloaded(plain) == plain


def test_code_and_unclear_arguments_are_refused():
    with pytest.raises(TypeError, match="is code"):
        gym.make("Backpressure-v0", arrivals=lambda rng, slot, rates: rates).spec.to_json()
    with pytest.raises(ValueError, match="a Switching or a Bursty"):
        make_scenario(arrivals={"law": "uniform"})
