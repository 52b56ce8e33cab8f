"""Run tasks in this process, in local processes or on a Dask cluster, and keep each finished part."""

import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from abp_gym import AssumptionWarning
from abp_gym.utils import require
from baselines.experiments.parts import Parts
from baselines.experiments.references import watched
from baselines.experiments.sources import Sources, differences, find_sources, refresh
from baselines.experiments.tasks import Outcome, Task, attempt
from baselines.reports.progress import progress_bar

_Report = tuple[Outcome, list[str]]  # with the reasons not to keep it

# Warnings, modules and libraries' random generators belong to the process, and a Dask worker has threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None  # a Dask scheduler's address
    parts: Path | None = None  # the folder that keeps finished parts


def run_tasks(tasks: Iterable[Task], workers: Workers) -> dict[Task, Outcome]:
    """Each task's outcome. Its warnings are given again here, wherever and whenever it ran."""
    unique = list(dict.fromkeys(sorted(tasks, key=lambda task: task.may_fail)))
    parts = Parts(workers.parts, unique) if workers.parts else None
    done = {task: outcome for task in unique if parts and (outcome := parts.read(task))}
    if done:
        counts = Counter(task.agent or "the bound" for task in done)
        reused = ", ".join(f"{count} of {name}" for name, count in counts.items())
        _warn([f"reused {len(done)} of {len(unique)} parts from {workers.parts}: {reused}"])
        _warn(note for outcome in done.values() for note in outcome.notes)
    waiting = [task for task in unique if task not in done]
    bar = progress_bar(total=len(unique), initial=len(done), unit="part", delay=2, leave=False)
    with bar, closing(_finish(waiting, workers)) as finished:
        for task, (outcome, doubts) in finished:
            _warn([*outcome.notes, *doubts])
            if outcome.failure and not task.may_fail:
                raise ValueError(f"agent {task.agent}: {outcome.failure}" if task.agent else outcome.failure)
            if parts and not outcome.failure and not doubts:
                parts.write(task, outcome)
            done[task] = outcome._replace(notes=(*outcome.notes, *doubts))
            bar.update()
    if parts:
        parts.finish()
    return done


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, AssumptionWarning, stacklevel=3)


def _finish(tasks: list[Task], workers: Workers) -> Generator[tuple[Task, _Report], None, None]:
    sources = find_sources(tasks)
    if not tasks or (workers.jobs == 1 and workers.scheduler is None):
        yield from ((task, (attempt(task), differences(sources))) for task in tasks)
        return
    with _cluster(workers.scheduler) if workers.scheduler else _processes(workers.jobs) as executor:
        futures = {executor.submit(_work, pickle.dumps(task), sources): task for task in tasks}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _work(task: bytes, sources: Sources) -> _Report:
    """The task comes pickled, because unpickling it may import the user's modules."""
    with _ONE_AT_A_TIME:
        refresh(sources)
        with watched():
            return attempt(pickle.loads(task)), differences(sources)


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _serve_parent)
    try:
        yield pool
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        if isinstance(error, BrokenExecutor):
            raise OSError("a worker process died, perhaps for lack of memory; try fewer --jobs") from error
        raise
    finally:
        pool.shutdown()


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, which then ends this worker; and end with a parent that is killed."""

    def follow() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask")
    with distributed.Client(address, timeout=10, set_as_default=False) as client:
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise OSError(f"one part killed every Dask worker that tried it: {error}") from error
