"""How often the suites' 95% intervals hold the truth, by simulation.

A made-up agent's log scores are normal in each family, with the mean and deviation of a built-in agent's
stored ones. So are its gains over a second agent. A run of a pool shifts all its log scores by a normal draw,
and each by one of its own.
"""

import numpy as np
from scipy.stats import trim_mean
from timing import print_table

from abp_gym.suite import Outcome, Score, pool
from baselines import built_in_scores

TRIALS, AGENTS = 3000, ("mesh-router", "prior", "stable-abp", "biased-bp")
RUN_SPREAD, NOISE, SHIFT = 0.03, 0.03, 10
rng = np.random.default_rng(0)


def logs_of(score: Score) -> np.ndarray:
    """The log scores (families, 5)."""
    return np.log(list(score.task_scores.values())).reshape(-1, 5)


def drawn(logs: np.ndarray, tasks: int = 5) -> np.ndarray:
    return rng.normal(logs.mean(axis=1), logs.std(axis=1, ddof=1), (tasks, len(logs))).T


def scored(logs: np.ndarray, like: Score, runs: int = 1) -> Score:
    """A score of these log scores, less SHIFT so that none passes the bound."""
    if runs > 1:
        shifts = rng.normal(0, RUN_SPREAD, (runs, 1, 1)) + rng.normal(0, NOISE, (runs, *logs.shape))
        return pool(scored(logs + shift, like) for shift in shifts)
    pairs = zip(like.outcomes, logs.ravel().tolist(), strict=True)
    return Score(
        tuple(
            Outcome(each.task, each.family, 1.0, np.exp(SHIFT - log), suite=like.suite) for each, log in pairs
        ),
        versions={},
    )


def coverage(suite: str, runs: int, paired: bool) -> float:
    stored, held = built_in_scores(suite=suite), []
    for name in AGENTS:
        like, logs = stored[name], logs_of(stored[name])
        gains = logs - logs_of(stored["distance-vector"])
        truth = np.exp(gains.mean()) if paired else np.exp(logs.mean() - SHIFT)
        if like.summary == "interquartile mean" and not paired:
            truth = trim_mean(np.exp(drawn(logs, 100_000) - SHIFT), 11 / 45, axis=None)
        for _ in range(TRIALS // len(AGENTS)):
            sample = drawn(logs)
            mine = scored(sample, like, runs)
            low, high = (
                mine.versus(scored(sample - drawn(gains), like)).interval if paired else mine.score_ci95
            )
            held.append(low <= truth <= high)
    return float(np.mean(held))


if __name__ == "__main__":
    rows = [
        [f"routing-v2, {title}", *(f"{coverage('routing-v2', runs, paired):.1%}" for paired in (False, True))]
        for title, runs in (("one run", 1), ("3 runs pooled", 3), ("10 runs pooled", 10))
    ]
    rows.append(
        ["routing-v1, one run", *(f"{coverage('routing-v1', 1, paired):.1%}" for paired in (False, True))]
    )
    print_table(f"Coverage in {TRIALS:,} trials", ["", "Score", "Ratio"], rows)
