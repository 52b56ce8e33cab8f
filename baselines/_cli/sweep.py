"""`abp-gym sweep`."""

from argparse import Namespace

from baselines._cli.compare import check_folder, check_outputs, protocol, report
from baselines._cli.main import INTERRUPTED, say
from baselines._cli.scenarios import all_scenarios
from baselines._comparison import compare
from baselines._workers import Workers


def run(options: Namespace) -> int:
    check_outputs(options)
    check_folder(options.out)
    workers = Workers(options.jobs, options.scheduler, options.out / "parts")
    try:
        report(compare(all_scenarios(options), protocol(options), workers), options)
    except KeyboardInterrupt:
        say(f"interrupted; the finished parts are in {options.out}, and the same command resumes")
        return INTERRUPTED
    return 0
