"""Run agents on the suite's test tasks."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial

import numpy as np

from abp_gym import suite
from baselines.experiments.lookup import agent_and_env, check_agent
from baselines.experiments.tasks import Part, Task
from baselines.experiments.workers import Workers, run_tasks


@dataclass(frozen=True)
class Scored(Task):
    """One agent on one test task."""

    test: suite.Task = field(compare=False)

    def run(self) -> Part:
        assert self.agent is not None
        outcome = self.test.run(partial(agent_and_env, self.agent))
        if outcome.failure is not None:
            raise ValueError(outcome.failure)  # so that it is not kept, and the next run tries again
        return {"outcome": np.array(json.dumps(asdict(outcome)))}


def score_agents(
    agents: Sequence[str], tests: Sequence[suite.Task], workers: Workers
) -> dict[str, suite.Score]:
    for agent in agents:
        check_agent(agent)  # a mistyped name stops the run, and does not score 0
    plan = [
        Scored(test.scenario, agent, range(test.seed, test.seed + 1), test.slots, test, may_fail=True)
        for test in tests
        for agent in agents
    ]
    finished = run_tasks(plan, workers)

    def outcome(task: Scored) -> suite.Outcome:
        test, done = task.test, finished[task]
        if done.failure is not None:
            return suite.Outcome(test.name, test.family, test.bound, failure=done.failure)
        return suite.Outcome(**json.loads(str(done.part["outcome"])) | {"bound": test.bound})

    scores = {}
    for agent in agents:
        try:
            scores[agent] = suite.Score(tuple(outcome(task) for task in plan if task.agent == agent))
        except ValueError as error:
            raise ValueError(f"agent {agent}: {error}") from None
    return scores
