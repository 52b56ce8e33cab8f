"""Drive a learner: show progress, measure the learning curve, save as it goes, and stop on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from baselines.agents.catalogue import CATALOGUE, DEFAULT_AGENTS
from baselines.reports.plots import plot_curve
from baselines.reports.progress import progress_bar
from baselines.training.routers import EvolutionLearner, GraphLearner, PathwiseLearner, RouterLearner
from baselines.training.run import Run, validation_backlog, write_run
from baselines.training.sb3 import SB3Learner

_LEARNERS: dict[str, Any] = {
    "ppo": SB3Learner,
    "sac": SB3Learner,
    "pathwise": PathwiseLearner,
    "router": RouterLearner,
    "graph-router": GraphLearner,
    "evolution": EvolutionLearner,
}
_CHECKPOINTS = 20


def train(run: Run, resume: bool) -> bool:
    """Train up to `run.total_steps`. Returns False if Ctrl-C came first; the run is saved either way."""
    torch.set_num_threads(1)  # as fast for networks this small, and the same result on any number of cores
    torch.set_flush_denormal(True)
    try:
        with _interrupt_flag() as interrupted:
            _train(run, resume, interrupted)
    finally:
        torch.set_flush_denormal(False)
    plot_curve(run.curve, run.levels, run.algo, run.folder / "curve.png")
    return not interrupted.is_set()


def _train(run: Run, resume: bool, interrupted: threading.Event) -> None:
    started = time.perf_counter() - run.seconds
    learner = _LEARNERS[run.algo](run, resume)

    def checkpoint() -> None:
        learner.save()
        run.curve.append((run.steps, validation_backlog(run, learner.agent())))
        run.seconds = time.perf_counter() - started
        write_run(run)

    if not resume:
        agents = {name: CATALOGUE[name].load()(run.scenario) for name in DEFAULT_AGENTS}
        run.levels = {name: validation_backlog(run, agent) for name, agent in agents.items()}
        checkpoint()
    with progress_bar(
        desc=run.algo, total=run.total_steps, initial=run.steps, unit="step", unit_scale=True
    ) as bar:

        def keep_going(steps: int) -> bool:
            bar.update(min(steps, run.total_steps) - bar.n)
            run.steps = steps
            return not interrupted.is_set()

        while run.steps < run.total_steps and not interrupted.is_set():
            learner.learn(min(run.steps + run.total_steps // _CHECKPOINTS + 1, run.total_steps), keep_going)
            checkpoint()
            bar.set_postfix_str(
                f"backlog {run.curve[-1][1]:,.0f}, ABP {run.levels['abp']:,.0f}", refresh=False
            )


@contextmanager
def _interrupt_flag() -> Iterator[threading.Event]:
    """The first Ctrl-C sets a flag, so that training stops between updates. A second one stops at once."""
    flag = threading.Event()

    def on_interrupt(*_: Any) -> None:
        flag.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield flag
    finally:
        signal.signal(signal.SIGINT, before)
