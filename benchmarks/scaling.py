"""How time and memory grow with the network and with the number of flows, and what wireless costs."""

import resource
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import gymnasium as gym
from timing import print_table, seconds_per_call, stepper

from abp_gym import make_scenario, random_network, random_wireless_scenario
from baselines import ABP

WARM_UP = 100  # slots, so that the links are in use


def setting(nodes: int, flows: int) -> dict[str, Any]:
    """Ten links for each node, and the same traffic into each destination at every size."""
    network = random_network(0, nodes=nodes, edges=5 * nodes)
    return {"network": network, "destinations": range(flows), "rates": 100 / nodes}


def work(keywords: dict[str, Any]) -> tuple[Callable[[], object], Callable[[], object]]:
    """An env's step and ABP's decision, both in mid-episode."""
    env = gym.make("Backpressure-v0", **keywords)
    agent, (seen, _), state = ABP(env), env.reset(seed=0), None
    for _ in range(WARM_UP):
        action, state = agent.predict(seen, state)
        seen = env.step(action)[0]
    return lambda: env.step(action), lambda: agent.predict(seen, state)


def megabytes(keywords: dict[str, Any]) -> tuple[float, float]:
    """The peak of what the env allocates, and of what ABP does."""
    tracemalloc.start()
    env = gym.make("Backpressure-v0", **keywords)
    env.reset(seed=0)
    seen = env.step(env.action_space.sample())[0]
    for_env = tracemalloc.get_traced_memory()[1]
    tracemalloc.clear_traces()
    agent = ABP(env)
    agent.predict(seen), agent.predict(seen)
    for_agent = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return for_env / 1e6, for_agent / 1e6


def whole_process(nodes: int, flows: int) -> float:
    work(setting(nodes, flows))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB


def growth_table(title: str, sizes: list[tuple[int, int]]) -> None:
    settings = [setting(*size) for size in sizes]
    calls = {
        f"{row} {kind}": (call, 10)
        for row, each in enumerate(settings)
        for kind, call in enumerate(work(each))
    }
    times = seconds_per_call(calls)
    rows, before = [], None
    for row, (nodes, flows) in enumerate(sizes):
        now = [times[f"{row} 0"] * 1e3, times[f"{row} 1"] * 1e3, *megabytes(settings[row])]
        cells = [
            f"{value:.3g}" + (f" (x{value / before[i]:.1f})" if before else "") for i, value in enumerate(now)
        ]
        rows.append([f"{nodes:,}", f"{10 * nodes:,}", str(flows), *cells])
        before = now
    print_table(title, ["nodes", "links", "flows", "env ms", "ABP ms", "env MB", "ABP MB"], rows)


def wireless_table() -> None:
    """Random actions ask for every link, which is the most work for the schedule."""
    media = {
        "wired": (None, None),
        "node": ("node", None),
        "two-hop": ("two-hop", None),
        "distance 1.5": (1.5, None),
        "node, fading": ("node", 2.0),
    }
    rows = []
    for nodes in (100, 1000):
        network = random_wireless_scenario(0, nodes=nodes).network
        for flows in (5, 4 * nodes // 10):
            scenario = make_scenario(network=network, destinations=range(flows), rates=1 / nodes)
            envs = {
                name: gym.make(
                    "Backpressure-v0", scenario=replace(scenario, interference=rule, fading=fading)
                )
                for name, (rule, fading) in media.items()
            }
            calls = 1 + 1_000_000 // (len(network.links) * flows)
            wired, *others = seconds_per_call(
                {name: (stepper(env), calls) for name, env in envs.items()}
            ).values()
            ratios = [f"x{each / wired:.1f}" for each in others]
            rows.append(
                [f"{nodes:,}", f"{len(network.links):,}", str(flows), f"{wired * 1e3:.3g} ms", *ratios]
            )
    print_table("A wireless slot", ["nodes", "links", "flows", *media], rows)


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        peak = fresh.submit(whole_process, 1000, 20).result()
    growth_table("Growth with the network", [(100, 5), (1000, 5), (10_000, 5)])
    growth_table("Growth with the flows", [(50, 5), (50, 10), (50, 25), (50, 50)])
    wireless_table()
    print(f"\nA whole process that runs ABP on 1,000 nodes, 10,000 links and 20 flows: {peak:.0f} MB")


if __name__ == "__main__":
    main()
