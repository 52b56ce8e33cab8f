"""Run jobs in this process, in local processes or on a Dask cluster, and keep each finished part."""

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
from baselines.experiments.jobs import Job, JobResult, attempt
from baselines.experiments.lookup import agent_reference
from baselines.experiments.parts import PartCache
from baselines.experiments.sources import (
    Sources,
    check_modules,
    differences,
    find_sources,
    mark_current,
    refresh,
)
from baselines.reports.progress import progress_bar

_Report = tuple[JobResult, list[str]]  # with the reasons not to keep it

# Warnings, modules and libraries' random generators belong to the process, and a Dask worker has threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Workers:
    """Where an experiment's jobs run, and where their results are kept."""

    jobs: int = 1  # how many run at once, each in a local process
    scheduler: str | None = None  # a Dask scheduler's address
    parts: Path | None = None  # the folder that keeps finished parts


def run_jobs(jobs: Iterable[Job], workers: Workers) -> dict[Job, JobResult]:
    """Give each job's result, and repeat its warnings here, wherever and whenever it ran.

    An agent's crash is a result, so that the other agents' results are not lost. A refusal by a job that
    may not refuse, or the failure of a job without an agent, raises ValueError.
    """
    unique = list(dict.fromkeys(sorted(jobs, key=lambda job: job.may_refuse)))
    cache = PartCache(workers.parts, unique) if workers.parts else None
    done = {job: result for job in unique if cache and (result := cache.read(job))}
    if done:
        counts = Counter(job.agent or "the bound" for job in done)
        reused = ", ".join(f"{count} of {name}" for name, count in counts.items())
        _warn([f"reused {len(done)} of {len(unique)} parts from {workers.parts}: {reused}"])
        _warn(note for result in done.values() for note in result.notes)
    waiting = [job for job in unique if job not in done]
    bar = progress_bar(total=len(unique), initial=len(done), unit="part", delay=2, leave=False)
    with bar, closing(_finish(waiting, workers)) as finished:
        for job, (result, doubts) in finished:
            _warn([*result.notes, *doubts])
            if job.agent is None and result.failure:
                raise ValueError(result.failure)
            if result.refusal and not job.may_refuse:
                raise ValueError(f"agent {job.agent}: {result.refusal}")
            if cache and not result.failure and not doubts:
                cache.write(job, result)
            done[job] = result._replace(notes=(*result.notes, *doubts))
            bar.update()
    return done


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, AssumptionWarning, stacklevel=3)


def _finish(jobs: list[Job], workers: Workers) -> Generator[tuple[Job, _Report], None, None]:
    """Run the jobs, and yield each as it ends."""
    sources = find_sources(jobs)
    parallel = workers.jobs > 1 or workers.scheduler is not None
    here = dict.fromkeys(job for job in jobs if not parallel or _needs_main(job))
    if parallel and here:
        _warn(["workers cannot import what is defined in __main__, so those parts run in this process"])
    yield from ((job, (attempt(job), differences(job, sources))) for job in here)
    if len(here) == len(jobs):
        return
    with _cluster(workers.scheduler) if workers.scheduler else _processes(workers.jobs, sources) as executor:
        futures = {executor.submit(_work, pickle.dumps(job), sources): job for job in jobs if job not in here}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _needs_main(job: Job) -> bool:
    """Whether the job's agent or arrival process is defined in the running script or notebook."""
    reference = (job.agent and agent_reference(job.agent)) or ""
    return "__main__" in (getattr(job.scenario.arrivals, "__module__", None), reference.partition(":")[0])


def _work(pickled: bytes, sources: Sources) -> _Report:
    """Run a job on a worker. It comes pickled, because unpickling it may import the user's modules."""
    with _ONE_AT_A_TIME:
        refresh(sources)
        job = pickle.loads(pickled)
        result = attempt(job)
        check_modules(sources)
        return result, differences(job, sources)


@contextmanager
def _processes(count: int, sources: Sources) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _serve_parent, (sources,))
    try:
        yield pool
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        if isinstance(error, BrokenExecutor):
            raise OSError(
                "a worker process died, perhaps for lack of memory; try fewer --jobs. "
                'A script that runs the command must do so under `if __name__ == "__main__":`'
            ) from error
        raise
    finally:
        pool.shutdown()


def _serve_parent(sources: Sources) -> None:
    """Set up a new worker process to leave Ctrl-C to the command, and to end if the command is killed."""

    def follow() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    mark_current(sources)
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
