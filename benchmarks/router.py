"""The learned routers on real backbones, with their own capacities and gravity traffic.

python benchmarks/router.py FILE...    network files, or names such as topozoo/Abilene

A score is the bound over the backlog, at load 0.8. The verdict is on long runs at load 0.9.
"""

import argparse
import warnings

import gymnasium as gym
import numpy as np

from abp_gym import AssumptionWarning, Scenario, clairvoyant_bound, evaluate, make_scenario, stability
from baselines import make_agent

TRAFFIC = {"rates": "gravity", "flows": 10, "arrivals": "switching"}
SLOTS = 500


def scores(agents: list[str], scenario: Scenario) -> list[float]:
    env = gym.make("Backpressure-v0", scenario=scenario, load=0.8, max_episode_steps=SLOTS)
    bound = clairvoyant_bound(env, seed=0)
    return [bound / evaluate(make_agent(name, env), env, episodes=1, seed=0).backlog for name in agents]


def verdict(agent: str, scenario: Scenario) -> str:
    env = gym.make_vec("Backpressure-v0", 5, scenario=scenario, load=0.9, max_episode_steps=10_000)
    return stability(make_agent(agent, env), env).verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="+")
    parser.add_argument("--agents", nargs="+", default=["learned", "graph-router"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", AssumptionWarning)
    names = " | ".join(f"`{name}`" for name in options.agents)
    print(f"| Network | Nodes | Capacities | {names} |\n|---|--:|--:|" + "---|" * len(options.agents))
    table = []
    for source in options.networks:
        scenario = make_scenario(network=source, **TRAFFIC)
        network, row = scenario.network, scores(options.agents, scenario)
        span = network.capacity.max() / network.capacity[network.capacity > 0].min()
        cells = [
            f"{score:.2f}, {verdict(name, scenario)}" for name, score in zip(options.agents, row, strict=True)
        ]
        print(f"| {network.name} | {len(network.nodes)} | {span:,.0f}:1 | {' | '.join(cells)} |", flush=True)
        table.append(row)
    print(f"| median | | | {' | '.join(f'{score:.2f}' for score in np.median(table, axis=0))} |")


if __name__ == "__main__":
    main()
