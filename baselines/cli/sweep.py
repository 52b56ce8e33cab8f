"""Compare agents on many scenarios, and resume if interrupted."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from baselines.cli.compare import evaluation_flags, protocol
from baselines.cli.console import INTERRUPTED, say
from baselines.cli.outputs import check_folder, check_outputs, output_flags, report
from baselines.cli.scenarios import all_scenarios, scenario_flags


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("sweep"), metavar="FOLDER",
        help="keeps the finished parts and results.json; default: sweep",
    )  # fmt: skip
    evaluation_flags(parser, "all")
    scenario_flags(parser, several=True)
    output_flags(parser, plot=False)


def run(options: Namespace) -> int:
    from baselines.experiments.comparison import compare
    from baselines.experiments.workers import Workers

    check_outputs(options)
    check_folder(options.out)
    workers = Workers(options.jobs, options.scheduler, options.out / "parts")
    try:
        report(compare(all_scenarios(options), protocol(options), workers), options)
    except KeyboardInterrupt:
        say(f"interrupted; the finished parts are in {options.out}, and the same command resumes")
        return INTERRUPTED
    return 0
