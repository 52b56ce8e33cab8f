"""The pieces that a comparison is cut into. A piece gives the same result wherever it runs."""

import hashlib
import io
import json
import traceback
import zipfile
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

import abp_gym
from abp_gym import BackpressureEnv, BackpressureVectorEnv, Scenario, evaluate
from abp_gym.evaluation.bounds import best_backlog
from abp_gym.files import write_whole
from abp_gym.scenarios import to_document
from baselines.agents.catalogue import CATALOGUE
from baselines.experiments.lookup import check_agent, make_agent, source_files
from baselines.reports.results import versions

Part = dict[str, np.ndarray]  # a task's result

_PART_FORMAT = 1


@dataclass(frozen=True)
class Task:
    scenario: Scenario
    agent: str | None  # None stands for the clairvoyant bound
    seeds: range
    slots: int


def run_task(task: Task) -> Part:
    """An Evaluation's fields, or {"best": (M, T)} for the bound."""
    if task.agent is None:
        return {"best": np.array([best_backlog(task.scenario, seed, task.slots) for seed in task.seeds])}
    env: BackpressureEnv | BackpressureVectorEnv
    if task.agent in CATALOGUE and len(task.seeds) > 1:  # only these are known to take batches
        env = BackpressureVectorEnv(len(task.seeds), max_episode_steps=task.slots, scenario=task.scenario)
    else:
        env = BackpressureEnv(scenario=task.scenario)
    try:
        agent = make_agent(task.agent, env)
        return vars(evaluate(agent, env, episodes=len(task.seeds), slots=task.slots, seed=task.seeds[0]))
    except (ValueError, ModuleNotFoundError) as error:
        raise ValueError(f"agent {task.agent}: {error}") from error
    except Exception as error:  # a user's agent or arrival process can raise anything
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise ValueError(f"agent {task.agent}: {error!r} at {place.filename}, line {place.lineno}") from error


def part_file(task: Task, folder: Path) -> Path:
    """Named after all that the result depends on, so that a stale part is never taken for it."""
    files = [] if task.agent is None else check_agent(task.agent, task.scenario)
    if callable(task.scenario.arrivals):
        files += source_files(task.scenario.arrivals.__module__)
    setting = [
        _PART_FORMAT,
        _code_digest(),
        _scenario_digest(task.scenario),
        task.agent,
        [*task.seeds],
        task.slots,
    ]
    return folder / f"{_digest(json.dumps(setting).encode(), *(file.read_bytes() for file in files))}.npz"


def write_part(path: Path, part: Part) -> None:
    content = io.BytesIO()
    np.savez(content, **part)  # type: ignore[arg-type]
    write_whole(path, content.getvalue())


def read_part(path: Path) -> Part | None:
    """None if it is missing or damaged: either way the task is run again."""
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


@lru_cache(maxsize=1)
def _scenario_digest(scenario: Scenario) -> str:
    return _digest(json.dumps(to_document(scenario)).encode())


@cache
def _code_digest() -> str:
    packages = (Path(abp_gym.__file__).parent, Path(__file__).parents[1])
    files = [
        file for package in packages for kind in ("*.py", "*.npz") for file in sorted(package.rglob(kind))
    ]
    return _digest(json.dumps(versions()).encode(), *(file.read_bytes() for file in files))


def _digest(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in contents)).hexdigest()[:32]
