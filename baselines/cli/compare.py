"""Run agents on the same traffic, and rank them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.agents.catalogue import CATALOGUE, DEFAULT_AGENTS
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
    names = f"{', '.join(CATALOGUE)}, all, a trained run's folder, or module:factory"
    add("--agents", nargs="+", default=agents.split(), metavar="AGENT", help=f"{names}; default: {agents}")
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
    where = parser.add_argument_group("workers").add_mutually_exclusive_group().add_argument
    where("--jobs", type=whole(1), default=1, metavar="N", help="local processes; default: 1")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def protocol(options: Namespace) -> Protocol:
    from baselines.experiments.comparison import Protocol

    words = [
        part
        for word in options.agents
        for part in ([word] if Path(word).is_dir() else word.split(","))
        if part
    ]
    names = [name for word in words for name in (CATALOGUE if word == "all" else [word])]
    if not names:
        raise ValueError("--agents names no agent")
    agents = {name: name for name in names}
    return Protocol(
        agents, options.episodes, options.seed or 0, options.slots, options.bound, options.stability
    )
