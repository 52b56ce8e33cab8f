"""The scores file. docs/suite.md gives the format."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from abp_gym import suite
from abp_gym.files import read_document
from abp_gym.utils import number, positive, whole_number
from baselines.reports.results import Document, versions

_FORMAT = 1


def scores_document(tests: Sequence[suite.Task], agents: Mapping[str, Document]) -> Document:
    """With the agents' entries in order of score."""
    families = list(dict.fromkeys(test.family for test in tests))
    return {
        "kind": "scores",
        "format": _FORMAT,
        "suite": suite.NAME,
        "partial": len(families) < len(suite.FAMILIES),
        "families": families,
        "agents": dict(sorted(agents.items(), key=lambda item: -item[1]["score"])),
        "tasks": {test.name: _task_entry(test) for test in tests},
    }


def agent_entry(score: suite.Score) -> Document:
    kept = ("score", "backlog", "rounds", "decision_seconds", "failure")
    return {
        "score": score.score,
        "score_ci95": list(score.score_ci95),
        "families": score.families,
        "rounds": score.rounds,
        "decision_seconds": score.decision_seconds,
        "failed": len(score.failures),
        "tasks": {each.task: {key: getattr(each, key) for key in kept} for each in score.outcomes},
        "versions": versions(),
    }


def stored_entries(
    paths: Sequence[Path], tests: Sequence[suite.Task], rerun: Collection[str]
) -> dict[str, Document]:
    """The other agents of scores files, on these tasks. The files add up, and a later one prevails."""
    outcomes: dict[str, dict[str, suite.Outcome]] = {}
    used = {}
    for path in paths:
        document = read_document(path, "scores", _FORMAT)
        try:
            if document["suite"] != suite.NAME:
                raise ValueError(f"these scores are of {document['suite']}, not {suite.NAME}")
            for name, entry in document["agents"].items():
                found = (test for test in tests if test.name in entry["tasks"])
                stored = {test.name: _outcome(test, entry["tasks"][test.name]) for test in found}
                suite.Score(tuple(stored.values()))  # which refuses a score above 1
                outcomes[name] = outcomes.get(name, {}) | stored
                used[name] = {str(package): str(version) for package, version in entry["versions"].items()}
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"{path}: the scores are damaged ({error!r})") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    entries = {}
    for name, stored in outcomes.items():
        if name in rerun:
            continue
        if missing := dict.fromkeys(test.family for test in tests if test.name not in stored):
            raise ValueError(
                f"the included scores of {name} lack {', '.join(missing)}; choose other --families"
            )
        score = suite.Score(tuple(stored[test.name] for test in tests))
        entries[name] = agent_entry(score) | {"versions": used[name]}
    return entries


def _task_entry(test: suite.Task) -> Document:
    network = test.scenario.network
    return {
        "family": test.family,
        "network": network.name,
        "nodes": len(network.nodes),
        "links": len(network.links),
        "flows": len(test.scenario.destinations),
        "seed": test.seed,
        "slots": test.slots,
        "bound": test.bound,
    }


def _outcome(test: suite.Task, entry: Document) -> suite.Outcome:
    if entry["failure"] is not None:
        return suite.Outcome(test.name, test.family, test.bound, failure=str(entry["failure"]))
    return suite.Outcome(
        test.name,
        test.family,
        test.bound,
        positive("backlog", entry["backlog"]),
        None if entry["rounds"] is None else whole_number("rounds", entry["rounds"], least=0),
        number("decision_seconds", entry["decision_seconds"]),
    )
