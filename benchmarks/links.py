"""What slow and changing links cost: the ids' speeds, and the growth with links, flows and latency."""

import time

import gymnasium as gym
from timing import print_table, seconds_per_call, stepper

from abp_gym import make_scenario, random_network

LANES = 256
SIZES = [  # nodes, flows and latency; there are ten links for each node
    (100, 10, 1),
    (100, 10, 2),
    (100, 10, 8),
    (100, 10, 32),
    (100, 40, 8),
    (400, 10, 8),
    (400, 40, 16),
]


def ids_table() -> None:
    rows = []
    for name in ("Backpressure-v0", "BackpressureLongHaul-v0", "BackpressureMobile-v0"):
        env = gym.make(name)
        work = {"one": (stepper(env, resets=True), 400), "many": (stepper(gym.make_vec(name, LANES)), 10)}
        one, many = seconds_per_call(work, time.process_time).values()
        size = f"{len(env.unwrapped.network.links)} x {len(env.unwrapped.destinations)}"
        rows.append([name, size, f"{1 / one:,.0f}", f"{LANES / many:,.0f}"])
    print_table("Steps a CPU second", ["id", "links x flows", "one env", f"{LANES} lanes"], rows)


def growth_table() -> None:
    rows = []
    for nodes, flows, latency in SIZES:
        network = random_network(0, nodes=nodes, edges=5 * nodes)
        scenario = make_scenario(network=network, destinations=range(flows), rates=1.0, latency=latency)
        cells = len(network.links) * flows * latency
        work = {"step": (stepper(gym.make("Backpressure-v0", scenario=scenario)), 1 + 2_000_000 // cells)}
        seconds = seconds_per_call(work, time.process_time)["step"]
        sizes = (f"{each:,}" for each in (len(network.links), flows, latency))
        rows.append([*sizes, f"{seconds * 1e3:.3g}", f"{seconds * 1e9 / cells:.2f}"])
    print_table(
        "Growth with latency", ["links", "flows", "latency", "ms a step", "ns a link x flow x slot"], rows
    )


if __name__ == "__main__":
    ids_table()
    growth_table()
