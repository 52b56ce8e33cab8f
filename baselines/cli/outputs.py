"""The flags that name output files, and the writing of results to them."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from baselines.reports.results import Comparison


def output_flags(parser: ArgumentParser, plot: bool) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", type=Path, metavar="FILE", help="the results, with the scenario, seeds and versions")
    add("--csv", type=Path, metavar="FILE", help="the table as CSV")
    add("--markdown", type=Path, metavar="FILE", help="the table as Markdown")
    if plot:
        add("--plot", type=Path, metavar="FILE", help="backlog over time, as .png, .pdf or .svg")
    else:
        parser.set_defaults(plot=None)


def check_outputs(options: Namespace) -> None:
    """Refuse now, and not after the work is done."""
    from abp_gym.utils import one_of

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
    from abp_gym.files import write_document, write_whole
    from baselines.reports.results import results_document, sweep_document
    from baselines.reports.tables import as_csv, as_markdown, as_text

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
            write_whole(options.markdown, as_markdown(results, options.list_flows))
        if options.plot:
            from baselines.reports.plots import plot_comparison  # Matplotlib is slow to import

            plot_comparison(comparisons[0], options.plot)
    finally:
        print(as_text(results, options.list_flows), flush=True)
