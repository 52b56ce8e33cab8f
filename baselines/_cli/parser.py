"""The command line's flags. Nothing slow is imported here, so that --help is immediate."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from baselines._catalogue import ALGORITHMS, CATALOGUE, DEFAULT_AGENTS

_MAX_SEED = 2**31 - 1  # training draws its own seeds from far above this


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(allow_abbrev=False, **keywords)  # or a new flag could break an old abbreviation

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="abp-gym", description="Train packet routers, and compare them with backpressure.")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, add_flags, summary in (
        ("train", _train, "train an agent, then compare it with the baselines"),
        ("compare", _compare, "run agents on the same traffic, and rank them"),
        ("sweep", _sweep, "compare agents on many scenarios, and resume if interrupted"),
        ("inspect", _inspect, "show how a scenario is understood, and save it"),
        ("reproduce", _reproduce, "make the paper's figures, and set its numbers beside ours"),
    ):
        add_flags(commands.add_parser(name, help=summary, description=summary.capitalize() + "."))
    return parser


def _train(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("training").add_argument
    add("--algo", choices=ALGORITHMS, help="default: ppo. router trains for any network, on random ones")
    add("--steps", type=_whole(1), metavar="N", help="environment steps in all; each algorithm has a default")
    add("--clone", choices=CATALOGUE, metavar="AGENT", help="start PPO by cloning this built-in agent")
    add("--out", type=Path, metavar="FOLDER", help="where to keep the run; default: a new folder in runs/")
    add("--overwrite", action="store_true", help="replace the run in --out")
    add(
        "--resume",
        type=Path,
        metavar="FOLDER",
        help="go on with this run, up to its own or the given --steps",
    )
    _scenario_flags(parser)
    _evaluation_flags(parser, " ".join(DEFAULT_AGENTS))
    _output_flags(parser, plot=True)


def _compare(parser: argparse.ArgumentParser) -> None:
    _evaluation_flags(parser, " ".join(DEFAULT_AGENTS))
    _scenario_flags(parser)
    _output_flags(parser, plot=True)


def _sweep(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("sweep"), metavar="FOLDER",
        help="keeps the finished parts and results.json; default: sweep",
    )  # fmt: skip
    _evaluation_flags(parser, "all")
    _scenario_flags(parser, several=True)
    _output_flags(parser, plot=False)


def _inspect(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the scenario, for --scenario")
    _scenario_flags(parser)


def _reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("reproduction"), metavar="FOLDER", help="default: reproduction")
    add("--networks", type=_whole(1), default=30, metavar="N", help="feasible random networks; default: 30")
    add("--slots", type=_whole(200), default=5000, metavar="N", help="in the long runs; default: 5000")
    add("--seed", type=_whole(0, _MAX_SEED), default=0, metavar="N", help="the first network's; default: 0")
    add("--jobs", type=_whole(1), default=2, metavar="N", help="local processes; default: 2")


def _scenario_flags(parser: argparse.ArgumentParser, several: bool = False) -> None:
    about = "--env, --scenario, --network and --load take several values; every combination is run."
    add = parser.add_argument_group("scenario", about if several else None).add_argument
    many: dict[str, Any] = {"nargs": "+"} if several else {}
    add("--env", metavar="ID", help=f"default: {'every id' if several else 'Backpressure-v0'}", **many)
    add("--scenario", metavar="FILE", help="a saved scenario, or a trained run's folder", **many)
    add("--network", metavar="FILE", help="a network's file, or a name such as topozoo/Abilene", **many)
    add(
        "--load",
        type=float,
        metavar="X",
        help="rescale the traffic to this share of the most that fits",
        **many,
    )
    add("--default-capacity", type=float, metavar="X", help="packets a slot, for links that have no capacity")
    add("--destinations", nargs="+", metavar="NODE", help="one node label per flow")
    add("--rates", metavar="X|FILE", help="mean arrivals for each node and flow, or a file of demands")
    add(
        "--arrivals",
        metavar="NAME|FILE",
        help="poisson, uniform, constant, switching, bursty, a trace, or module:process",
    )
    add("--law", metavar="NAME", help="poisson, uniform or constant, under switching or bursty arrivals")
    add("--period", type=_whole(1), metavar="N", help="slots in a turn of switching arrivals")
    add(
        "--groups", nargs="+", metavar="N|A,B", help="switching groups: a number, or a list of nodes for each"
    )
    add(
        "--bursts",
        nargs=2,
        type=float,
        metavar=("ON", "OFF"),
        help="mean slots that a bursty source is on, off",
    )
    add("--failures", nargs=2, type=float, metavar=("UP", "DOWN"), help="mean slots that a link is up, down")
    add("--buffer", type=float, metavar="X", help="the most that a queue holds; default: no limit")
    add("--dynamics", metavar="NAME", help="conserving or paper")
    add("--reward", metavar="NAME", help="backlog, progress or throughput")


def _evaluation_flags(parser: argparse.ArgumentParser, agents: str) -> None:
    add = parser.add_argument_group("comparison").add_argument
    names = f"{', '.join(CATALOGUE)}, all, a trained run's folder, or module:factory"
    add("--agents", nargs="+", default=agents.split(), metavar="AGENT", help=f"{names}; default: {agents}")
    add("--episodes", type=_whole(1), default=20, metavar="N", help="default: 20")
    add("--slots", type=_whole(1), metavar="N", help="in an episode; default: 200")
    add("--seed", type=_whole(0, _MAX_SEED), metavar="N", help="the first episode's; default: 0")
    add(
        "--bound",
        action="store_true",
        help="add the ratio to the clairvoyant bound (seconds for each episode)",
    )
    add(
        "--stability", nargs="?", type=_whole(4), const=10_000, metavar="SLOTS",
        help="add a verdict from five long runs; default: 10000 slots",
    )  # fmt: skip
    where = parser.add_argument_group("workers").add_mutually_exclusive_group().add_argument
    where("--jobs", type=_whole(1), default=1, metavar="N", help="local processes; default: 1")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _output_flags(parser: argparse.ArgumentParser, plot: bool) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--flows", action="store_true", help="add each flow's backlog and delay to the table")
    add("--json", type=Path, metavar="FILE", help="the results, with the scenario, seeds and versions")
    add("--csv", type=Path, metavar="FILE", help="the table as CSV")
    add("--markdown", type=Path, metavar="FILE", help="the table as Markdown")
    if plot:
        add("--plot", type=Path, metavar="FILE", help="backlog over time, as .png, .pdf or .svg")
    else:
        parser.set_defaults(plot=None)


def _whole(least: int, most: int = 10**10) -> Callable[[str], int]:
    def convert(text: str) -> int:
        digits = text.replace("_", "")
        if not digits.isdecimal() or not least <= int(digits) <= most:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most:,}, not {text!r}")
        return int(digits)

    return convert
