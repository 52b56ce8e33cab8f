"""The flags that name output files, and the writing of results to them."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.cli.protection import overwrite_flag

if TYPE_CHECKING:
    from baselines.reports.results import Comparison


def output_flags(parser: ArgumentParser, plot: bool, replaced: str = "a file that holds other work") -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", type=Path, metavar="FILE", help="the results, with the scenario, seeds and versions")
    add("--csv", type=Path, metavar="FILE", help="the table as CSV")
    add("--markdown", type=Path, metavar="FILE", help="the table as Markdown")
    if plot:
        add("--plot", type=Path, metavar="FILE", help="backlog over time, and any delays; .png, .pdf or .svg")
    else:
        parser.set_defaults(plot=None)
    overwrite_flag(add, replaced)


def named_outputs(options: Namespace) -> list[tuple[Path | None, str]]:
    """With their kinds, for `check_outputs`."""
    return [
        (options.json, "sweep" if options.command == "sweep" else "results"),
        (options.csv, "csv"),
        (options.markdown, "markdown"),
        (options.plot, "picture"),
    ]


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
        told = sys.stdout.isatty() and sys.stderr.isatty()  # the notes are then on the screen already
        print(as_text(results, options.list_flows, notes=not told), flush=True)
