"""Run agents on the same traffic, and rank them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from baselines.agents.catalogue import DEFAULT_AGENTS
from baselines.cli.agents import agent_names, agents_flag, worker_flags
from baselines.cli.console import MAX_SEED, whole
from baselines.cli.outputs import check_outputs, output_flags, report
from baselines.cli.scenarios import one_scenario, scenario_flags

if TYPE_CHECKING:
    from baselines.experiments.comparison import Protocol


def add_flags(parser: ArgumentParser) -> None:
    evaluation_flags(parser, " ".join(DEFAULT_AGENTS))
    scenario_flags(parser)
    output_flags(parser, plot=True)


def run(options: Namespace) -> int:
    from baselines.experiments.comparison import compare
    from baselines.experiments.workers import Workers

    check_outputs(options)
    title, scenario = one_scenario(options)
    report(compare({title: scenario}, protocol(options), Workers(options.jobs, options.scheduler)), options)
    return 0


def evaluation_flags(parser: ArgumentParser, agents: str) -> None:
    add = parser.add_argument_group("comparison").add_argument
    agents_flag(add, agents)
    parser.set_defaults(agents=agents.split())
    add("--episodes", type=whole(1), default=20, metavar="N", help="default: 20")
    add("--slots", type=whole(1), metavar="N", help="in an episode; default: 200")
    add("--seed", type=whole(0, MAX_SEED), metavar="N", help="the first episode's; default: 0")
    add(
        "--bound",
        action="store_true",
        help="add the ratio to the clairvoyant bound (seconds for each episode)",
    )
    add(
        "--stability", nargs="?", type=whole(4), const=10_000, metavar="SLOTS",
        help="add a verdict from five long runs; default: 10000 slots",
    )  # fmt: skip
    worker_flags(parser)


def protocol(options: Namespace) -> Protocol:
    from baselines.experiments.comparison import Protocol

    agents, _ = agent_names(options.agents)
    return Protocol(
        {name: name for name in agents},
        options.episodes,
        options.seed or 0,
        options.slots,
        options.bound,
        options.stability,
    )
