"""Show how a scenario is understood, and save it."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

from baselines.cli.protection import check_outputs, overwrite_flag
from baselines.cli.scenarios import one_scenario, scenario_flags


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the scenario, for --scenario")
    overwrite_flag(parser.add_argument)
    scenario_flags(parser)


def run(options: Namespace) -> int:
    from abp_gym import AssumptionWarning, save_scenario
    from abp_gym.utils import plain
    from baselines.reports.facts import facts

    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):  # they are printed below
        _, scenario = one_scenario(options)
    check_outputs(options, [(options.save, "scenario")])
    if options.save:
        save_scenario(scenario, options.save)
    for heading, text in facts(scenario):
        print(f"{heading:<12} {plain(text)}", flush=True)  # the load comes last, and can be slow
    if options.save:
        print(f"{'saved to':<12} {options.save}")
    return 0
