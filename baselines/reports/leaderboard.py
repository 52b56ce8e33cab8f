"""A scores document as a table: for the terminal, Markdown and CSV."""

from collections import defaultdict

from abp_gym import suite
from abp_gym.utils import aligned, plain
from baselines.agents.catalogue import CATALOGUE
from baselines.reports.results import Document
from baselines.reports.tables import Rows, csv_table, escaped, inert, markdown_table

_OVERALL = 5  # the columns before the families'
_REASONS = 3  # shown for one agent


def title(scores: Document) -> str:
    tasks, families = len(scores["tasks"]), len(scores["families"])
    if scores["partial"]:
        return f"Partial run of {suite.NAME}: {tasks} tasks in {families} of {len(suite.FAMILIES)} families"
    return f"{suite.NAME}: {tasks} tasks in {families} families"


def as_text(scores: Document) -> str:
    """The table is cut in two, to fit a terminal."""
    rows = _rows(scores)
    tables = [row[:_OVERALL] for row in rows], [row[:1] + row[_OVERALL:] for row in rows]
    return "\n\n".join([title(scores), *map(aligned, tables), "\n".join(map(plain, _notes(scores)))])


def as_markdown(scores: Document) -> str:
    notes = "\n".join(f"- {escaped(note)}" for note in [*_notes(scores), _versions(scores)])
    return f"### {title(scores)}\n\n{markdown_table(_rows(scores))}\n\n{notes}\n"


def as_csv(scores: Document) -> str:
    """A row for each agent, with unrounded numbers."""
    records = [
        {
            "agent": inert(name),
            "suite": scores["suite"],
            "partial": scores["partial"],
            "score": entry["score"],
        }
        | dict(zip(("score_low", "score_high"), entry["score_ci95"], strict=True))
        | {"rounds": _rounds(entry), "decision_seconds": entry["decision_seconds"], "failed": entry["failed"]}
        | entry["families"]
        for name, entry in scores["agents"].items()
    ]
    return csv_table(records)


def _rows(scores: Document) -> Rows:
    overall = "partial score" if scores["partial"] else "score"
    rows = [["agent", overall, "95% interval", "rounds", "ms a decision", *scores["families"]]]
    for name, entry in scores["agents"].items():
        (low, high), seconds = entry["score_ci95"], entry["decision_seconds"]
        cost = [_rounds(entry) or "-", "-" if seconds is None else f"{1000 * seconds:.2f}"]
        families = [f"{entry['families'][family]:.2f}" for family in scores["families"]]
        rows.append([name, f"{entry['score']:.3f}", f"{low:.3f} to {high:.3f}", *cost, *families])
    return rows


def _rounds(entry: Document) -> str | None:
    if entry["failed"] == len(entry["tasks"]):
        return None
    return "central" if entry["rounds"] is None else str(entry["rounds"])


def _notes(scores: Document) -> list[str]:
    notes = [
        "A task's score is its bound over the agent's backlog: higher is better, and 1 cannot be beaten.",
        "The overall score is the interquartile mean over tasks, and a family's is the mean.",
        "Rounds count the exchanges between neighbours in a slot; a central agent reads the whole network.",
    ]
    if scores["partial"]:
        notes.append(f"Families were left out, so these are not {scores['suite']} scores.")
    for name, entry in scores["agents"].items():
        if name in CATALOGUE and CATALOGUE[name].remark:
            notes.append(f"{name} {CATALOGUE[name].remark}.")
        notes += _failures(name, entry)
    return notes


def _failures(name: str, entry: Document) -> list[str]:
    failed = defaultdict(list)
    for task, outcome in entry["tasks"].items():
        if outcome["failure"] is not None:
            failed[outcome["failure"]].append(task)
    lines = [
        f"{name} scores 0 on {tasks[0]}{f' and {len(tasks) - 1} more' * (len(tasks) > 1)}: {reason}"
        for reason, tasks in list(failed.items())[:_REASONS]
    ]
    if len(failed) > _REASONS:
        lines.append(f"{name} scores 0 on {entry['failed']} tasks in all; the JSON has every reason.")
    return lines


def _versions(scores: Document) -> str:
    """Included agents may have run with other ones."""
    used = (pair for entry in scores["agents"].values() for pair in entry["versions"].items())
    return f"Versions: {', '.join(' '.join(pair) for pair in dict.fromkeys(used))}."
