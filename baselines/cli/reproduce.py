"""Make the paper's figures, and set its numbers beside ours."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from baselines.cli.console import MAX_SEED, whole
from baselines.cli.outputs import check_folder


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("reproduction"), metavar="FOLDER", help="default: reproduction")
    add("--networks", type=whole(1), default=30, metavar="N", help="feasible random networks; default: 30")
    add("--slots", type=whole(200), default=5000, metavar="N", help="in the long runs; default: 5000")
    add("--seed", type=whole(0, MAX_SEED), default=0, metavar="N", help="the first network's; default: 0")
    add("--jobs", type=whole(1), default=2, metavar="N", help="local processes; default: 2")


def run(options: Namespace) -> int:
    from baselines.experiments.reproduction import reproduce

    check_folder(options.out)
    seeds = range(options.seed, options.seed + options.networks)
    print(reproduce(seeds, options.slots, options.jobs, options.out))
    print(f"\nThe figures and this table are in {options.out}.")
    return 0
