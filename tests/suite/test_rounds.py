"""An agent with r rounds cannot let a node act on what happened more than r hops away in this slot."""

import networkx as nx
import numpy as np
import pytest

from baselines import make_agent
from baselines.agents.catalogue import CATALOGUE
from tests.helpers import make

RUNGS = 14
# `random` seeds its noise with the whole observation, which tells no node anything.
AGENTS = [*(name for name in CATALOGUE if name != "random"), "abp(order=3)", "prices(horizon=2, repeats=1)"]


@pytest.fixture(scope="module")
def env():
    """A ladder, on which node i is on rung i // 2, with a destination at each end and one between."""
    ladder = nx.convert_node_labels_to_integers(nx.grid_2d_graph(RUNGS, 2))
    nx.set_edge_attributes(ladder, 50.0, "capacity")
    return make(network=ladder, destinations=[0, 13, 27], rates=1.5, failures={"up": 1e6, "down": 1})


def reach(name, env, slots):
    """The agent's rounds, and the most hops from a disturbed node to one whose action changes."""
    core, rng, farthest = env.unwrapped, np.random.default_rng(0), -1
    links, unit = core.network.links, core.decode(np.ones(env.observation_space.shape)).capacity[0]

    def last_action(queues, arrivals, capacity):
        agent = make_agent(name, env)
        for slot, parts in enumerate(zip(queues, arrivals, capacity, strict=True)):
            seen = np.append(np.concatenate([part.ravel() for part in parts]) / unit, slot == 0)
            action = agent.predict(seen.astype(np.float32))[0]
        return agent.rounds, action.reshape(len(links), -1)

    for rung, size in ((0, 15), (1, 150), (RUNGS // 2, 15), (RUNGS - 2, 150), (RUNGS - 1, 1500)):
        queues, arrivals = rng.uniform(0, [[[[size]]], [[[5]]]], (2, 5, *core.scenario.rates.shape))
        capacity = np.full((5, len(links)), 50.0)
        for amounts in (queues, arrivals):
            amounts[:, core.scenario.hops == 0] = 0
        rounds, calm = last_action(queues, arrivals, capacity)
        queues[-slots:, 2 * rung : 2 * rung + 2] *= 20
        arrivals[-slots:, 2 * rung : 2 * rung + 2] *= 20
        capacity[-slots:, (links // 2 == rung).all(axis=1)] = 0
        changed = (abs(last_action(queues, arrivals, capacity)[1] - calm) > 1e-6).any(axis=1)
        farthest = max(farthest, abs(links[changed, 0] // 2 - rung).max(initial=-1))
    return rounds, farthest


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize("slots", [1, 2], ids=["at once", "through memory"])
def test_an_agent_hears_no_farther_than_its_rounds(name, slots, env):
    rounds, farthest = reach(name, env, slots)
    assert rounds is None or farthest <= slots * rounds


def test_the_disturbance_tells_agents_apart(env):
    assert reach("bp", env, 1) == (1, 1)
    assert reach("abp", env, 1) == (2, 2)
    assert reach("newton", env, 1)[1] > 4
