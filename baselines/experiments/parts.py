"""The cache of finished tasks. A part's name covers all that its result depends on."""

import io
import json
import uuid
import warnings
import zipfile
from dataclasses import fields
from functools import lru_cache
from pathlib import Path

import numpy as np

from abp_gym import Scenario
from abp_gym.files import write_whole
from abp_gym.scenarios import to_document
from baselines.experiments.lookup import agent_files
from baselines.experiments.names import parse_name
from baselines.experiments.references import users_files, users_modules, watched
from baselines.experiments.sources import CODE, VERSIONS, digest, file_digest
from baselines.experiments.tasks import Outcome, Task

_TRIAL_SLOTS = 20


class Parts:
    """The parts of these tasks in a folder.

    The user's code can depend on anything, so its parts only serve to resume an experiment that was cut
    short: they are named after its modules, the files that it read and a short trial, and dropped at the end.
    """

    def __init__(self, folder: Path, tasks: list[Task]) -> None:
        self._users = [task for task in tasks if _runs_users_code(task)]
        pairs = {(task.scenario, task.agent): task for task in self._users}
        trials = {pair: _trial(task) for pair, task in pairs.items()}
        read = [file_digest(file) for file in (*users_modules().values(), *users_files())]
        self._files = {}
        for task in tasks:
            trial = trials.get((task.scenario, task.agent))
            self._files[task] = folder / f"{_name(task, trial and [trial, read])}.npz"

    def read(self, task: Task) -> Outcome | None:
        """None if it is missing or damaged: either way the task is run again."""
        try:
            with np.load(io.BytesIO(self._files[task].read_bytes()), allow_pickle=False) as stored:
                part = dict(stored)
            return Outcome(part, notes=tuple(part.pop("_notes").tolist()))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, task: Task, outcome: Outcome) -> None:
        content = io.BytesIO()
        np.savez(content, _notes=np.array(outcome.notes, dtype=str), **outcome.part)  # type: ignore[arg-type]
        write_whole(self._files[task], content.getvalue())

    def finish(self) -> None:
        for task in self._users:
            self._files[task].unlink(missing_ok=True)


def _runs_users_code(task: Task) -> bool:
    return callable(task.scenario.arrivals) or (
        task.agent is not None and parse_name(task.agent).kind == "code"
    )


def _trial(task: Task) -> str:
    """A digest of the first slots of an episode, or a name that is never used again if they fail."""
    slots = min(_TRIAL_SLOTS, task.slots)
    trial = Task(task.scenario, task.agent or "bp", task.seeds[:1], slots, sampled=task.sampled)
    try:
        with watched(), warnings.catch_warnings(action="ignore"):  # the tasks themselves will tell
            return digest(*(np.asarray(each).tobytes() for each in trial.run().values()))
    except (Exception, SystemExit):
        return uuid.uuid4().hex


def _name(task: Task, evidence: object) -> str:
    settings = [getattr(task, each.name) for each in fields(task) if each.compare and each.name != "scenario"]
    files = [] if task.agent is None else [file_digest(file) for file in agent_files(task.agent)]
    facts = [CODE, VERSIONS, type(task).__name__, _scenario_digest(task.scenario), settings, files, evidence]
    return digest(repr(facts).encode())


@lru_cache(maxsize=1)
def _scenario_digest(scenario: Scenario) -> str:
    return digest(json.dumps(to_document(scenario)).encode())
