"""Run tasks in this process, in local processes or on a Dask cluster, and keep each finished part."""

import multiprocessing
import signal
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from abp_gym.utils import require
from baselines.experiments.tasks import Part, Task, part_file, read_part, run_task, write_part
from baselines.reports.progress import progress_bar


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None  # a Dask scheduler's address
    parts: Path | None = None  # the folder that keeps finished parts


def run_tasks(tasks: list[Task], workers: Workers) -> dict[Task, Part]:
    files = {task: part_file(task, workers.parts) for task in tasks} if workers.parts else {}
    done = {task: part for task, file in files.items() if (part := read_part(file)) is not None}
    waiting = [task for task in dict.fromkeys(tasks) if task not in done]
    bar = progress_bar(total=len(done) + len(waiting), initial=len(done), unit="part", delay=2, leave=False)
    with bar, closing(_finish(waiting, workers)) as finished:
        for task, part in finished:
            done[task] = part
            if files:
                write_part(files[task], part)
            bar.update()
    return done


def _finish(tasks: list[Task], workers: Workers) -> Generator[tuple[Task, Part], None, None]:
    if not tasks or (workers.jobs == 1 and workers.scheduler is None):
        yield from ((task, run_task(task)) for task in tasks)
        return
    with _cluster(workers.scheduler) if workers.scheduler else _processes(workers.jobs) as executor:
        futures = {executor.submit(run_task, task): task for task in tasks}
        for future in as_completed(futures):
            yield futures[future], future.result()


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    # The workers leave Ctrl-C to this process, which then ends them.
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        if isinstance(error, BrokenExecutor):
            raise OSError("a worker process died, perhaps for lack of memory; try fewer --jobs") from error
        raise
    finally:
        pool.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask")
    with distributed.Client(address, timeout=10, set_as_default=False) as client:
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise OSError(f"one part killed every Dask worker that tried it: {error}") from error
