"""A comparison's results, and their JSON document. docs/stored-files.md gives the format."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from abp_gym import Evaluation, Scenario, Stability
from abp_gym.evaluation import LONG_EPISODES, Estimate, mean_estimate, paired_ratio
from abp_gym.model import knows_load
from abp_gym.scenarios import to_document
from abp_gym.utils import Floats, versions

Document = dict[str, Any]

QUANTILES = {"delay_p50": 0.5, "delay_p95": 0.95, "delay_p99": 0.99}

_FORMAT = 1
_MAX_UNASKED_LP = 20_000  # links x flows; a larger linear program can take longer than the comparison


class Bounds(NamedTuple):
    """The clairvoyant bounds of a comparison's M episodes."""

    values: Floats  # (M,) each episode's clairvoyant bound
    method: str  # "prices" if any episode's came from them
    curves: Floats | None  # (M, T) the best plans' backlog, which only the exact method finds


@dataclass(frozen=True)
class Comparison:
    """All that was measured of some agents on one scenario."""

    title: str
    scenario: Scenario
    seeds: range
    slots: int
    load: float | None  # of the slots that ran
    agents: dict[str, Evaluation]
    reference: Evaluation | None  # ABP's
    bounds: Bounds | None
    stability: dict[str, Stability]
    long_slots: int | None
    long_load: float | None
    order: str | None
    windows: bool
    sampled: bool
    skipped: dict[str, str]  # an agent's name -> why
    crashed: dict[str, str]  # an agent's name -> the exception and its place
    notes: list[str]  # the warnings that the agents gave


def known_load(scenario: Scenario) -> float | None:
    """The scenario's load, or None if finding it would be slow."""
    small = len(scenario.network.links) * len(scenario.destinations) <= _MAX_UNASKED_LP
    return scenario.load if small or knows_load(scenario) else None


def results_document(comparison: Comparison) -> Document:
    document = {
        "kind": "results",
        "format": _FORMAT,
        "title": comparison.title,
        "seeds": list(comparison.seeds),
        "slots": comparison.slots,
        "load": _finite(comparison.load),
        "stranded": comparison.load == math.inf,
        "relaxed": comparison.scenario.interference is not None,
        **{
            key: getattr(comparison, key)
            for key in ("order", "windows", "sampled", "skipped", "crashed", "notes")
        },
        "versions": versions(),
        "agents": {name: _agent_entry(name, comparison) for name in comparison.agents},
    }
    if comparison.bounds is not None:
        document |= _estimate("bound", mean_estimate(comparison.bounds.values))
        document["bound_method"] = comparison.bounds.method
    if comparison.long_slots:
        document["long_runs"] = {
            "episodes": LONG_EPISODES,
            "slots": comparison.long_slots,
            "load": _finite(comparison.long_load),
        }
    return document | {"scenario": to_document(comparison.scenario)}


def sweep_document(results: list[Document]) -> Document:
    return {"kind": "sweep", "format": _FORMAT, "results": results}


def _finite(load: float | None) -> float | None:
    """Give None for an infinite load, which JSON cannot hold."""
    return None if load == math.inf else load


def _agent_entry(name: str, comparison: Comparison) -> Document:
    result, reference = comparison.agents[name], comparison.reference
    scores = result.undelivered.mean(axis=1)
    entry: Document = {
        "backlog": result.backlog,
        "backlog_ci95": result.backlog_ci95,
        **_estimate("undelivered", mean_estimate(scores)),
        "delay": result.delay,
        "delivered_share": result.delivered_share,
        "dropped_share": result.dropped_share,
        **_estimate("ratio_to_abp", None if reference is None else result.ratio_to(reference)),
        "episode_backlogs": result.queued.mean(axis=1).tolist(),
        "flows": _flow_entries(result, comparison.scenario),
    }
    if comparison.bounds is not None:
        # Under the paper's dynamics the bound can be next to nothing, and a ratio to it would be noise.
        best = comparison.bounds.values
        usable = best.mean() > 0.01 * result.arrived.mean()
        entry |= _estimate("ratio_to_bound", paired_ratio(scores, best) if usable else None)
    if comparison.order:
        for key, share in QUANTILES.items():
            entry[key] = result.delay_quantile(share)
            for flow, delay in zip(entry["flows"], result.flow_delay_quantile(share).tolist(), strict=True):
                flow[key] = None if math.isnan(delay) else delay
    if name in comparison.stability:
        entry["stability"] = comparison.stability[name]._asdict()
    return entry


def _flow_entries(result: Evaluation, scenario: Scenario) -> list[Document]:
    arrived = result.flow_arrived.sum(axis=0)
    dropped = result.flow_dropped.sum(axis=0) / np.where(arrived > 0, arrived, np.nan)
    columns = zip(scenario.destinations, result.flow_backlog, result.flow_delay, dropped, strict=True)
    return [
        {
            "destination": str(scenario.network.nodes[destination]),
            "backlog": float(backlog),
            "delay": None if math.isnan(delay) else float(delay),
            "dropped_share": None if math.isnan(share) else float(share),
        }
        for destination, backlog, delay, share in columns
    ]


def _estimate(key: str, estimate: Estimate | None) -> Document:
    value, interval = estimate or (None, None)
    return {key: value, f"{key}_ci95": interval}
