"""`abp-gym compare`, and the parts of it that `train` and `sweep` share."""

import os
from argparse import Namespace
from pathlib import Path

from abp_gym._checks import one_of
from abp_gym._stored import write_document, write_whole
from baselines._catalogue import CATALOGUE
from baselines._cli.scenarios import one_scenario
from baselines._comparison import Protocol, compare
from baselines._report.results import Comparison, results_document, sweep_document
from baselines._report.tables import as_csv, as_markdown, as_text
from baselines._workers import Workers


def run(options: Namespace) -> int:
    check_outputs(options)
    title, scenario = one_scenario(options)
    report(compare({title: scenario}, protocol(options), Workers(options.jobs, options.scheduler)), options)
    return 0


def protocol(options: Namespace) -> Protocol:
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


def check_outputs(options: Namespace) -> None:
    """Refuse now, and not after the work is done."""
    if options.plot:
        one_of("picture format", options.plot.suffix.lower(), (".png", ".pdf", ".svg"))
    for path in filter(None, (options.json, options.csv, options.markdown, options.plot)):
        if path.is_dir():
            raise ValueError(f"{path} is a folder; give a file's name")
        if not path.exists():
            check_folder(path.parent)


def check_folder(folder: Path) -> None:
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(f"cannot write in {folder}: {nearest} is not a writable folder")


def report(comparisons: list[Comparison], options: Namespace) -> None:
    results = [results_document(comparison) for comparison in comparisons]
    try:
        if options.command == "sweep":
            write_document(options.out / "results.json", sweep_document(results))
        if options.json:
            write_document(
                options.json, sweep_document(results) if options.command == "sweep" else results[0]
            )
        if options.csv:
            write_whole(options.csv, as_csv(results))
        if options.markdown:
            write_whole(options.markdown, as_markdown(results, options.flows))
        if options.plot:
            from baselines._report.plots import plot_comparison  # Matplotlib is slow to import

            plot_comparison(comparisons[0], options.plot)
    finally:
        print(as_text(results, options.flows), flush=True)
