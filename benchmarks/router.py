"""The shipped LearnedRouter against StableABP, on networks that it never saw.

python benchmarks/router.py            random networks, and the long-run verdict
python benchmarks/router.py FILE...    these networks (files, or names such as topozoo/Abilene)
"""

import sys
import warnings

import gymnasium as gym
import numpy as np

from abp_gym import AssumptionWarning, Scenario, evaluate, make_scenario, random_scenario, stability
from baselines import LearnedRouter, StableABP

SIZES = (10, 20, 30, 40, 50, 60)
PER_SIZE = 10
EPISODES = 3


def backlogs(scenario: Scenario) -> tuple[float, float]:
    env = gym.make_vec("Backpressure-v0", EPISODES, scenario=scenario)
    learned, stable = (evaluate(agent(env), env, episodes=EPISODES) for agent in (LearnedRouter, StableABP))
    return learned.backlog, stable.backlog


def verdict(scenario: Scenario) -> str:
    env = gym.make_vec("Backpressure-v0", 5, scenario=scenario, load=0.9, max_episode_steps=10_000)
    return stability(LearnedRouter(env), env).verdict


def random_networks() -> None:
    print("| nodes | wins | median ratio | worst ratio | long run at load 0.9 |\n| --- |" + " ---: |" * 4)
    everything: list[float] = []
    for nodes in SIZES:
        seeds = range(10 * nodes, 10 * nodes + PER_SIZE)
        scenarios = [random_scenario(seed, nodes=nodes, load=0.8, arrivals="switching") for seed in seeds]
        ratios = [learned / stable for learned, stable in map(backlogs, scenarios)]
        everything += ratios
        print(f"| {nodes} | {summary(ratios)} | {verdict(scenarios[0])} |", flush=True)
    print(f"| all | {summary(everything)} | |")


def summary(ratios: list[float]) -> str:
    return (
        f"{sum(ratio < 1 for ratio in ratios)} of {len(ratios)} | {np.median(ratios):.2f} | {max(ratios):.2f}"
    )


def real_networks(sources: list[str]) -> None:
    warnings.simplefilter("ignore", AssumptionWarning)
    print("| network | nodes | learned | stable-abp | ratio |\n| --- |" + " ---: |" * 4)
    for source in sources:
        scenario = make_scenario(network=source, load=0.8, arrivals="switching")
        learned, stable = backlogs(scenario)
        size = f"{scenario.network.name} | {len(scenario.network.nodes)}"
        print(f"| {size} | {learned:,.1f} | {stable:,.1f} | {learned / stable:.2f} |", flush=True)


if __name__ == "__main__":
    real_networks(sys.argv[1:]) if sys.argv[1:] else random_networks()
