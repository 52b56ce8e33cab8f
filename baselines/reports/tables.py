"""Results documents as tables: for the terminal, Markdown and CSV."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from abp_gym.utils import aligned, amount, plain
from baselines.reports.captions import findings, legend, setting, with_interval
from baselines.reports.results import QUANTILES, Document

Rows = list[list[str]]  # the first is the header

_PERCENTILES = dict(zip(QUANTILES, ("median", "95th", "99th"), strict=True))


def as_text(results: Sequence[Document], flows: bool = False, notes: bool = True) -> str:
    blocks = []
    for result in results:
        blocks += [f"{plain(result['title'])}: {setting(result)}", aligned(_agent_rows(result))]
        blocks += [aligned(_flow_rows(result))] * flows + [_lines(findings(result, notes))]
    return "\n\n".join([*filter(None, blocks), _lines(legend(results))])


def _lines(sentences: Iterable[str]) -> str:
    return "\n".join(map(plain, sentences))


def as_markdown(results: Sequence[Document], flows: bool = False) -> str:
    blocks = []
    for result in results:
        blocks += [
            f"### {escaped(result['title'])}",
            f"{setting(result)}.",
            markdown_table(_agent_rows(result)),
        ]
        blocks += [markdown_table(_flow_rows(result))] * flows
        blocks += map(escaped, findings(result))
    used = ", ".join(f"{package} {version}" for package, version in results[0]["versions"].items())
    return (
        "\n\n".join([*blocks, "\n".join(f"- {line}" for line in [*legend(results), f"Versions: {used}."])])
        + "\n"
    )


def as_csv(results: Sequence[Document]) -> str:
    """Make a CSV table with a row for each scenario and agent, and unrounded numbers."""
    records = [
        {"scenario": inert(result["title"]), "agent": inert(name), **_flat(entry)}
        | {"first_seed": result["seeds"][0], "episodes": len(result["seeds"]), "slots": result["slots"]}
        | {"load": result["load"], "bound": result.get("bound")}
        | {key: result.get(key) for key in ("bound_method", "relaxed", "order", "windows", "sampled")}
        for result in results
        for name, entry in _ranked(result)
    ]
    return csv_table(records)


def csv_table(records: Sequence[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def markdown_table(rows: Rows) -> str:
    header, *body = ([escaped(cell) for cell in row] for row in rows)
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def _ranked(result: Document) -> list[tuple[str, Document]]:
    return sorted(result["agents"].items(), key=lambda item: item[1]["undelivered"])


def _agent_rows(result: Document) -> Rows:
    buffered = result["scenario"]["buffer"] is not None
    columns: dict[str, Callable[[Document], str | None]] = {
        "backlog": lambda entry: with_interval(entry, "backlog"),
        "with drops": lambda entry: with_interval(entry, "undelivered") if buffered else None,
        "delay": lambda entry: _fixed(entry["delay"], ".2f"),
        **{title: partial(_percentile, key=key) for key, title in _PERCENTILES.items()},
        "worst flow": lambda entry: _fixed(_worst_delay(entry), ".2f"),
        "delivered": lambda entry: _fixed(entry["delivered_share"], ".1%"),
        "dropped": lambda entry: _fixed(entry["dropped_share"], ".1%") if buffered else None,
        "vs ABP": lambda entry: with_interval(entry, "ratio_to_abp"),
        "vs bound": lambda entry: with_interval(entry, "ratio_to_bound"),
        "growth": lambda entry: with_interval(entry.get("stability", {}), "growth", like=1),
        "long run": lambda entry: entry.get("stability", {}).get("verdict"),
    }
    ranked = _ranked(result)
    cells = {title: [cell(entry) for _, entry in ranked] for title, cell in columns.items()}
    shown = {title: column for title, column in cells.items() if any(column)}
    body = [
        [name, *(column[row] or "-" for column in shown.values())] for row, (name, _) in enumerate(ranked)
    ]
    return [["agent", *shown], *body]


def _flow_rows(result: Document) -> Rows:
    percentiles = _PERCENTILES if result["order"] else {}
    rows = [["agent", "flow to", "backlog", "delay", *percentiles.values(), "dropped"]]
    for name, entry in _ranked(result):
        for flow in entry["flows"]:
            shares = (
                _fixed(flow["delay"], ".2f"),
                *(_percentile(flow, key) for key in percentiles),
                _fixed(flow["dropped_share"], ".1%"),
            )
            rows.append(
                [name, flow["destination"], amount(flow["backlog"]), *(each or "-" for each in shares)]
            )
    return rows


def _worst_delay(entry: Document) -> float | None:
    return max((flow["delay"] for flow in entry["flows"] if flow["delay"] is not None), default=None)


def _percentile(entry: Document, key: str) -> str | None:
    return _fixed(entry.get(key), ",.0f")


def _fixed(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)


def _flat(entry: Document) -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    for key, value in (entry | entry.get("stability", {})).items():
        if key.endswith("_ci95"):
            numbers[f"{key}_low"], numbers[f"{key}_high"] = value or (None, None)
        elif not isinstance(value, list | dict):
            numbers[key] = value
    return numbers | {"worst_flow_delay": _worst_delay(entry)}


def inert(text: str) -> str:
    """Make text safe for a CSV cell, since a spreadsheet would run one that starts like a formula."""
    return "'" + plain(text) if text.lstrip().startswith(("=", "+", "-", "@")) else plain(text)


def escaped(text: str) -> str:
    """Escape text so that Markdown shows it as it is."""
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", plain(text))
