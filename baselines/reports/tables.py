"""Results documents as tables: for the terminal, Markdown and CSV."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from typing import Any

from abp_gym.utils import aligned, amount, plain
from baselines.agents.catalogue import CATALOGUE
from baselines.reports.results import Document

Rows = list[list[str]]  # the first is the header


def as_text(results: Sequence[Document], flows: bool = False) -> str:
    blocks = []
    for result in results:
        blocks += [f"{plain(result['title'])}: {_setting(result)}", aligned(_agent_rows(result))]
        blocks += [aligned(_flow_rows(result))] * flows + _findings(result)
    return "\n\n".join([*blocks, "\n".join(_legend(results))])


def as_markdown(results: Sequence[Document], flows: bool = False) -> str:
    blocks = []
    for result in results:
        blocks += [
            f"### {_escaped(result['title'])}",
            f"{_setting(result)}.",
            markdown_table(_agent_rows(result)),
        ]
        blocks += [markdown_table(_flow_rows(result))] * flows + _findings(result)
    used = ", ".join(f"{package} {version}" for package, version in results[0]["versions"].items())
    return (
        "\n\n".join([*blocks, "\n".join(f"- {line}" for line in [*_legend(results), f"Versions: {used}."])])
        + "\n"
    )


def as_csv(results: Sequence[Document]) -> str:
    """A row for each scenario and agent, with unrounded numbers."""
    records = [
        {"scenario": _inert(result["title"]), "agent": _inert(name), **_flat(entry)}
        | {"first_seed": result["seeds"][0], "episodes": len(result["seeds"]), "slots": result["slots"]}
        | {"load": result["load"], "bound": result.get("bound")}
        for result in results
        for name, entry in _ranked(result)
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def markdown_table(rows: Rows) -> str:
    header, *body = ([_escaped(cell) for cell in row] for row in rows)
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def _ranked(result: Document) -> list[tuple[str, Document]]:
    return sorted(result["agents"].items(), key=lambda item: item[1]["undelivered"])


def _agent_rows(result: Document) -> Rows:
    buffered = result["scenario"]["buffer"] is not None
    columns: dict[str, Callable[[Document], str | None]] = {
        "backlog": lambda entry: _interval(entry, "backlog"),
        "with drops": lambda entry: _interval(entry, "undelivered") if buffered else None,
        "delay": lambda entry: _fixed(entry["delay"], ".2f"),
        "worst flow": lambda entry: _fixed(_worst_delay(entry), ".2f"),
        "delivered": lambda entry: _fixed(entry["delivered_share"], ".1%"),
        "dropped": lambda entry: _fixed(entry["dropped_share"], ".1%") if buffered else None,
        "vs ABP": lambda entry: _interval(entry, "ratio_to_abp"),
        "vs bound": lambda entry: _interval(entry, "ratio_to_bound"),
        "growth": lambda entry: _interval(entry.get("stability", {}), "growth", like=1),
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
    rows = [["agent", "flow to", "backlog", "delay", "dropped"]]
    for name, entry in _ranked(result):
        for flow in entry["flows"]:
            shares = (_fixed(flow["delay"], ".2f"), _fixed(flow["dropped_share"], ".1%"))
            rows.append(
                [name, flow["destination"], amount(flow["backlog"]), *(each or "-" for each in shares)]
            )
    return rows


def _setting(result: Document) -> str:
    scenario, seeds = result["scenario"], result["seeds"]
    load = "load not computed" if result["load"] is None else f"load {result['load']:.3g}"
    return (
        f"{len(scenario['network']['nodes'])} nodes, {len(scenario['network']['links'])} links, "
        f"{len(scenario['destinations'])} flows, {load}; {result['slots']:,} slots, "
        f"seeds {seeds[0]} to {seeds[-1]}"
    )


def _findings(result: Document) -> list[str]:
    findings = []
    if result["load"] is None:
        findings.append("The network is too large to find its load in passing; `abp-gym inspect` finds it.")
    elif result["load"] > 1:
        findings.append(
            "The load is above 1: the network is overloaded, and no router can carry this traffic."
        )
    if "bound" in result:
        findings.append(f"Clairvoyant bound: {_interval(result, 'bound')}.")
    return findings


def _legend(results: Sequence[Document]) -> list[str]:
    lines = [
        "Backlog is in packets and delay in slots; lower is better. ± gives the 95% interval over episodes."
    ]
    if any(result["scenario"]["buffer"] is not None for result in results):
        lines.append("Ranks and ratios count a dropped packet as queued for the rest of its episode.")
    if long_runs := results[0].get("long_runs"):
        lines.append(
            f"Growth is in packets a slot, late in {long_runs['episodes']} runs "
            f"of {long_runs['slots']:,} slots. Queues that are still filling then count as diverging."
        )
    remarks = {name: CATALOGUE[name].remark for name in results[0]["agents"] if name in CATALOGUE}
    return lines + [f"{name} {remark}." for name, remark in remarks.items() if remark]


def _worst_delay(entry: Document) -> float | None:
    return max((flow["delay"] for flow in entry["flows"] if flow["delay"] is not None), default=None)


def _interval(entry: Document, key: str, like: float | None = None) -> str | None:
    if entry.get(key) is None:
        return None
    value, interval = entry[key], entry[f"{key}_ci95"]
    half = "" if interval is None else f" ± {amount((interval[1] - interval[0]) / 2, like or value)}"
    return amount(value, like) + half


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


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + plain(text) if text.lstrip().startswith(("=", "+", "-", "@")) else plain(text)


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", plain(text))
