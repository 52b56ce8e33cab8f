"""`abp-gym reproduce`: the paper's experiment, under the paper's dynamics, on many random networks."""

from argparse import Namespace

import numpy as np

from abp_gym import BackpressureEnv, Scenario, make_scenario, random_scenario
from abp_gym._evaluation import play
from abp_gym._labels import aligned
from abp_gym._stored import write_document, write_whole
from abp_gym._types import Floats
from baselines._catalogue import DEFAULT_AGENTS
from baselines._cli.compare import check_folder
from baselines._lookup import make_agent
from baselines._report import paper
from baselines._report.results import versions
from baselines._report.tables import markdown_table
from baselines._tasks import Task
from baselines._workers import Workers, run_tasks

_FORMAT = 1


def run(options: Namespace) -> int:
    check_folder(options.out)
    seeds = range(options.seed, options.seed + options.networks)
    scenarios = {seed: random_scenario(seed, dynamics="paper") for seed in seeds}
    switched = {seed: make_scenario(scenario, arrivals="switching") for seed, scenario in scenarios.items()}
    steady, switching = _backlogs([(scenarios, options.slots), (switched, paper.SLOTS)], options.jobs)
    priorities = {agent: _priorities(agent, switched[seeds[0]], seeds[0]) for agent in DEFAULT_AGENTS}

    numbers = paper.measure(steady, switching)
    rows = paper.table(numbers, options.slots)
    caption = f"The median (10th to 90th percentile) over the networks of seeds {seeds[0]} to {seeds[-1]}."
    setting = {"kind": "reproduction", "format": _FORMAT, "seeds": list(seeds), "slots": options.slots}
    write_document(options.out / "results.json", setting | {"versions": versions(), "agents": numbers})
    write_whole(options.out / "table.md", f"{caption}\n\n{markdown_table(rows)}\n")
    paper.draw_figures(options.out, scenarios[seeds[0]], steady, switching, priorities)
    print(caption, aligned(rows), f"The figures and this table are in {options.out}.", sep="\n\n")
    return 0


def _backlogs(experiments: list[tuple[dict[int, Scenario], int]], jobs: int) -> list[dict[str, Floats]]:
    """For each experiment and agent, (networks, T). A network's seed is its one episode's too."""
    plans = [
        {
            agent: [
                Task(scenario, agent, range(seed, seed + 1), slots) for seed, scenario in scenarios.items()
            ]
            for agent in DEFAULT_AGENTS
        }
        for scenarios, slots in experiments
    ]
    parts = run_tasks([task for plan in plans for tasks in plan.values() for task in tasks], Workers(jobs))
    return [
        {agent: np.concatenate([parts[task]["queued"] for task in tasks]) for agent, tasks in plan.items()}
        for plan in plans
    ]


def _priorities(name: str, scenario: Scenario, seed: int) -> Floats:
    """(T, n) the first flow's priorities."""
    env = BackpressureEnv(scenario=scenario)
    agent = make_agent(name, env)
    return np.array([agent.priorities[:, 0] for _ in play(agent, env, seed, paper.SLOTS)])
