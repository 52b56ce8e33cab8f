"""Agents' scores on a suite as a table: for the terminal, Markdown and CSV."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from abp_gym.suite import SUITES, Score, ranked
from abp_gym.utils import aligned, amount, plain
from baselines.agents.catalogue import CATALOGUE
from baselines.reports.tables import Rows, csv_table, escaped, inert, markdown_table

Scores = Mapping[str, Score]

_REASONS = 3  # the most reasons for failure that are shown for one agent
_WIDTH = 120  # letters, beyond which the terminal's table of families is cut in two


def title(score: Score) -> str:
    """Name the suite and the tasks that a score is of, and say if they are not the whole test split."""
    tasks, families = len(score.task_scores), len(score.families)
    name = score.suite if score.split == "test" else f"{score.suite}, {score.split} split"
    if score.partial:
        return f"Partial run of {name}: {tasks} tasks in {families} of {len(SUITES[score.suite])} families"
    return f"{name}: {tasks} tasks in {families} families"


def score_table(scores: Scores, *, versus: str | None = None) -> str:
    """The leaderboard that `abp-gym score` prints.

    Args:
        scores: a `Score` for each agent's name, all of the same tasks.
        versus: one of the names, to show every agent's ratio to that one.
    """
    scores = ranked(scores, versus)
    families = _family_rows(scores)
    tables = [_overall_rows(scores, versus), families]
    if max(map(len, aligned(families).splitlines())) > _WIDTH and (half := (len(families[0]) + 2) // 2) > 2:
        tables[1:] = [row[:half] for row in families], [row[:1] + row[half:] for row in families]
    notes = "\n".join(map(plain, _notes(scores, versus)))
    return "\n\n".join([title(_best(scores)), *map(aligned, tables), notes])


def as_markdown(scores: Scores, versus: str | None = None) -> str:
    scores = ranked(scores, versus)
    tables = "\n\n".join(map(markdown_table, (_overall_rows(scores, versus), _family_rows(scores))))
    used = dict.fromkeys(" ".join(pair) for score in scores.values() for pair in score.versions.items())
    notes = [*_notes(scores, versus), f"Versions: {', '.join(used)}."]
    return f"### {title(_best(scores))}\n\n{tables}\n\n" + "".join(f"- {escaped(note)}\n" for note in notes)


def as_csv(scores: Scores, versus: str | None = None) -> str:
    """The leaderboard with a row for each agent, and unrounded numbers."""
    records = []
    for name, score in ranked(scores, versus).items():
        record: dict[str, Any] = {"agent": inert(name), "suite": score.suite, "partial": score.partial}
        record |= zip(("score", "score_low", "score_high"), (score.score, *score.score_ci95), strict=True)
        record |= {"rounds": _rounds(score), "decision_seconds": score.decision_seconds}
        record |= {"failed": len(score.failures), **score.families, "split": score.split}
        record |= {"runs": len(score.runs), "crashed": len(score.crashes), "growing": _growing(score)}
        if versus is not None:
            ratio, (low, high), won, lost = score.versus(scores[versus])
            record |= {"versus": inert(versus), "ratio": ratio, "ratio_low": low, "ratio_high": high}
            record |= {"won": won, "lost": lost}
        records.append(record)
    return csv_table(records)


def _best(scores: Scores) -> Score:
    return next(iter(scores.values()))


def _overall_rows(scores: Scores, versus: str | None) -> Rows:
    best = _best(scores)
    heading = "partial " * best.partial + f"{best.split} " * (best.split != "test") + "score"
    paired = [] if versus is None else [f"vs {versus}", "95% interval", "won", "lost"]
    rows = [["agent", heading, "95% interval", *paired, "rounds", "growing", "ms a decision"]]
    for name, score in scores.items():
        row = [name, f"{score.score:.3f}", "{:.3f} to {:.3f}".format(*score.score_ci95)]
        if name == versus:
            row += ["1", "-", "-", "-"]
        elif versus is not None:
            ratio, (low, high), won, lost = score.versus(scores[versus])
            like = ratio if ratio >= 2 else min(ratio, 0.5)  # three decimals near 1
            row += [amount(ratio, like), f"{amount(low, like)} to {amount(high, like)}", str(won), str(lost)]
        seconds = score.decision_seconds
        costs = _rounds(score), _growing(score), None if seconds is None else f"{1000 * seconds:.2f}"
        rows.append([*row, *(each or "-" for each in costs)])
    return rows


def _family_rows(scores: Scores) -> Rows:
    """The table of scores by family, with an agent's rounds where it needs fewer than on the suite."""
    rows = [["agent", *_best(scores).families]]
    for name, score in scores.items():
        fewer = {family: f" ({rounds})" for family, rounds in _fewer_rounds(score).items()}
        rows.append(
            [name, *(f"{value:.2f}{fewer.get(family, '')}" for family, value in score.families.items())]
        )
    return rows


def _fewer_rounds(score: Score) -> dict[str, int | None]:
    return {family: rounds for family, rounds in score.family_rounds.items() if rounds != score.rounds}


def _rounds(score: Score) -> str | None:
    if not score.family_rounds:  # it finished no task
        return None
    return "central" if score.rounds is None else str(score.rounds)


def _growing(score: Score) -> str | None:
    return None if score.growing is None else str(len(score.growing))


def _notes(scores: Scores, versus: str | None) -> list[str]:
    best = _best(scores)
    of_family = "as is a family's" if best.summary == "geometric mean" else "and a family's is the mean"
    notes = [
        "A task's score is its bound over the agent's backlog: higher is better, and 1 cannot be beaten.",
        f"The overall score is the {best.summary} over tasks, {of_family}.",
        "Rounds count the exchanges between neighbours in a slot; a central agent reads the whole network.",
        "Growing counts the tasks whose backlog in the last fifth is over 1.5 times the middle fifth's.",
    ]
    if any(map(_fewer_rounds, scores.values())):
        notes.append("In brackets are the rounds that an agent needs in a family, where that is fewer.")
    if versus is not None:
        notes.append(f"The ratio to {versus} is the geometric mean of the tasks' ratios: above 1 is better.")
    if best.partial:
        notes.append(f"Families were left out, so these are not {best.suite} scores.")
    if best.split != "test":
        notes.append(f"The {best.split} split is for tuning. Report scores on the test split.")
    for name, score in scores.items():
        if name in CATALOGUE and CATALOGUE[name].remark:
            notes.append(f"{name} {CATALOGUE[name].remark}.")
        if len(score.runs) > 1:
            each = ", ".join(f"{run.score:.3f}" for run in score.runs)
            notes.append(
                f"{name} pools {len(score.runs)} runs, which score {each}; its intervals cover them."
            )
        if caught := next((each for each in score.outcomes if each.why_central), None):
            notes.append(f"{name} is listed as central: on {caught.task} {caught.why_central}.")
        notes += _failures(name, score)
    return notes


def _failures(name: str, score: Score) -> list[str]:
    """Say where an agent failed and why, with its crashes first."""
    failed: dict[tuple[bool, str], dict[str, None]] = defaultdict(dict)
    for outcome in sorted(score.outcomes, key=lambda each: not each.crashed):
        if outcome.failure is not None:
            failed[outcome.crashed, outcome.failure][outcome.task] = None
    counts = "counts as sending nothing" if score.summary == "geometric mean" else "scores 0"
    lines = []
    for (crashed, reason), (first, *more) in list(failed.items())[:_REASONS]:
        where = f"{first} and {len(more)} more" if more else first
        lines.append(f"{name} {'crashed and ' * crashed}{counts} on {where}: {reason}")
    if len(failed) > _REASONS:
        lines.append(f"{name} {counts} on {len(score.failures)} tasks in all; the JSON has every reason.")
    return lines
