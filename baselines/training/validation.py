"""What a learning curve measures: episodes that are neither trained on nor reported on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abp_gym import BackpressureEnv, evaluate, suite
from baselines.training.curriculum import SUITE
from baselines.training.run import Run

_SEED = 2**39


def validation(run: Run, make_agent: Callable[[Any], Any]) -> float:
    """A point of the run's curve. Stored runs are checked against it, so its episodes must not change.

    On one scenario it is the mean backlog of two episodes. On the suite it is the geometric mean score of
    the first validation task of each of the run's families.
    """
    if not run.families:
        env = BackpressureEnv(scenario=run.scenario)
        return float(
            evaluate(make_agent(env), env, episodes=2, slots=run.slots, seed=_SEED).undelivered.mean()
        )
    scores = []
    for family in run.families:
        task = suite.tasks(family, suite=SUITE, split="validation")[0]
        env = BackpressureEnv(scenario=task.scenario)
        result = evaluate(make_agent(env), env, episodes=1, slots=task.slots, seed=task.seed)
        scores.append(task.bound / result.backlog)
    return float(np.exp(np.log(scores).mean()))


def measure_name(run: Run) -> str:
    """What `validation` measures for this run, as the name of a column."""
    return "score" if run.families else "backlog"
