"""The flags that name output files, and the writing of results to them."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.cli.console import crash_status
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
    """List the output files that the flags name, each with its kind, as `check_outputs` takes them."""
    return [
        (options.json, "sweep" if options.command == "sweep" else "results"),
        (options.csv, "csv"),
        (options.markdown, "markdown"),
        (options.plot, "picture"),
    ]


def write_outputs(outputs: Iterable[tuple[Path | None, Callable[[Path], object]]], text: str) -> None:
    """Call each writer whose path was given, and print the text, even if a file cannot be written."""
    try:
        for path, write in outputs:
            if path is not None:
                write(path)
    finally:
        print(text, flush=True)


def report(comparisons: list[Comparison], options: Namespace) -> int:
    """Write and print the results of `compare`, `sweep` or `train`, and give the exit status."""
    from abp_gym.files import write_document, write_whole
    from baselines.reports.results import results_document, sweep_document
    from baselines.reports.tables import as_csv, as_markdown, as_text

    def plot(path: Path) -> None:
        from baselines.reports.plots import plot_comparison  # Matplotlib is slow to import

        plot_comparison(comparisons[0], path)

    results, sweep = [results_document(each) for each in comparisons], options.command == "sweep"
    document = sweep_document(results) if sweep else results[0]
    told = sys.stdout.isatty() and sys.stderr.isatty()  # the notes are then on the screen already
    write_outputs(
        [
            (options.out / "results.json" if sweep else None, lambda path: write_document(path, document)),
            (options.json, lambda path: write_document(path, document)),
            (options.csv, lambda path: write_whole(path, as_csv(results))),
            (options.markdown, lambda path: write_whole(path, as_markdown(results, options.list_flows))),
            (options.plot, plot),
        ],
        as_text(results, options.list_flows, notes=not told),
    )
    return crash_status({name: crash for each in comparisons for name, crash in each.crashed.items()})
