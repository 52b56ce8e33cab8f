"""The shipped LearnedRouter against StableABP, on networks that it never saw.

python benchmarks/router.py            random networks, and the long-run verdict
python benchmarks/router.py FILE...    these networks (files, or names such as topozoo/Abilene)

With --weights FILE, another router takes the shipped one's place.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from abp_gym import AssumptionWarning, Scenario, evaluate, make_scenario, random_scenario, stability
from baselines import LearnedRouter, StableABP

SIZES = (10, 20, 30, 40, 50, 60)
PER_SIZE = 10
EPISODES = 3
# A default episode includes StableABP's slow start, so the settled backlog is compared too.
EPISODE, SETTLED = slice(0, 200), slice(500, 1000)

Router = Callable[[Any], LearnedRouter]


def ratios(router: Router, scenario: Scenario) -> list[float]:
    """The router's backlog over StableABP's, in a default episode and once settled."""
    env = gym.make_vec("Backpressure-v0", EPISODES, scenario=scenario, max_episode_steps=SETTLED.stop)
    learned, stable = (evaluate(agent(env), env, episodes=EPISODES).queued for agent in (router, StableABP))
    return [learned[:, slots].mean() / stable[:, slots].mean() for slots in (EPISODE, SETTLED)]


def verdict(router: Router, scenario: Scenario) -> str:
    env = gym.make_vec("Backpressure-v0", 5, scenario=scenario, load=0.9, max_episode_steps=10_000)
    return stability(router(env), env).verdict


def random_networks(router: Router) -> None:
    print("| nodes | wins | median | worst | settled: wins | median | worst | long run at load 0.9 |")
    print("| --- |" + " ---: |" * 7)
    scores: list[list[float]] = []
    verdicts: list[str] = []
    for nodes in SIZES:
        seeds = range(10 * nodes, 10 * nodes + PER_SIZE)
        scenarios = [random_scenario(seed, nodes=nodes, load=0.8, arrivals="switching") for seed in seeds]
        scores += [ratios(router, scenario) for scenario in scenarios]
        verdicts += [verdict(router, scenario) for scenario in scenarios]
        print(f"| {nodes} | {summary(scores[-PER_SIZE:], verdicts[-PER_SIZE:])} |", flush=True)
    print(f"| all | {summary(scores, verdicts)} |")


def summary(scores: list[list[float]], verdicts: list[str]) -> str:
    windows = [
        f"{(each < 1).sum()} of {len(each)} | {np.median(each):.2f} | {each.max():.2f}"
        for each in np.transpose(scores)
    ]
    counts = ", ".join(f"{count} {word}" for word, count in Counter(verdicts).most_common())
    return " | ".join([*windows, counts])


def real_networks(router: Router, sources: list[str]) -> None:
    warnings.simplefilter("ignore", AssumptionWarning)
    print("| network | nodes | ratio | settled | long run at load 0.9 |\n| --- |" + " ---: |" * 4)
    for source in sources:
        scenario = make_scenario(network=source, load=0.8, arrivals="switching")
        size = f"{scenario.network.name} | {len(scenario.network.nodes)}"
        scores = " | ".join(f"{ratio:.2f}" for ratio in ratios(router, scenario))
        print(f"| {size} | {scores} | {verdict(router, scenario)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--weights")
    options = parser.parse_args()
    router: Router = partial(LearnedRouter, weights=options.weights) if options.weights else LearnedRouter
    if options.networks:
        real_networks(router, options.networks)
    else:
        random_networks(router)


if __name__ == "__main__":
    main()
