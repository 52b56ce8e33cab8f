"""Drive a trainer: show progress, measure the learning curve, save as it goes, and stop on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import torch

from baselines.agents.catalogue import CATALOGUE, DEFAULT_AGENTS
from baselines.reports.progress import progress_bar
from baselines.training import curves
from baselines.training.routers import RouterTrainer
from baselines.training.run import ON_QUEUE_GRAPH, SB3_ALGORITHMS, Run, training_seed, write_run
from baselines.training.validation import measure_name, validation

_CHECKPOINTS = 20
_LEAST_STEPS_ON_SUITE = 40_000  # between checkpoints, each of which plays a task of every family


def train(
    run: Run,
    start: Path | None = None,
    model: Any = None,
    tensorboard: bool = False,
    on_start: Callable[[], None] = lambda: None,
) -> bool:
    """Train up to `run.total_steps`. Returns False if Ctrl-C came first; the run is saved either way.

    Args:
        start: the policy file that the first weights come from: the run's own if it is resumed.
        model: the user's, for a run of theirs, with any weights from `start` already in it.
        on_start: called once the model and the weights have been checked.
    """
    with _repeatable_torch(training_seed(run)), _interrupt_flag() as interrupted:
        started = time.perf_counter() - run.seconds
        trainer = _trainer(run, start, model)
        with curves.tensorboard_log(run, tensorboard) as log:

            def checkpoint() -> None:
                # Measured first, so that broken weights are not saved.
                point = run.steps, validation(run, trainer.agent)
                trainer.save()
                run.curve.append(point)
                run.seconds = time.perf_counter() - started
                write_run(run)
                curves.write_table(run)
                log(*point)

            on_start()
            if not run.curve:
                baselines = (*DEFAULT_AGENTS, "prior") if run.algo in ON_QUEUE_GRAPH else DEFAULT_AGENTS
                run.levels = {name: validation(run, CATALOGUE[name].load()) for name in baselines}
                checkpoint()
            for _ in _train_in_steps(run, trainer, interrupted):
                checkpoint()
    curves.draw(run)
    return not interrupted.is_set()


def _trainer(run: Run, start: Path | None, model: Any) -> Any:
    if run.algo not in SB3_ALGORITHMS:
        return RouterTrainer(run, start, model)
    from baselines.training.sb3 import SB3Trainer

    return SB3Trainer(run, start)


def _train_in_steps(run: Run, trainer: Any, interrupted: threading.Event) -> Iterator[None]:
    """Train with a progress bar, and yield whenever a checkpoint is due."""
    stride = max(run.total_steps // _CHECKPOINTS + 1, _LEAST_STEPS_ON_SUITE if run.families else 0)
    name, reference = run.policy or run.algo, "prior" if run.algo in ON_QUEUE_GRAPH else "abp"
    with progress_bar(
        desc=name, total=run.total_steps, initial=run.steps, unit="step", unit_scale=True
    ) as bar:

        def keep_going(steps: int) -> bool:
            bar.update(min(steps, run.total_steps) - bar.n)
            run.steps = steps
            return not interrupted.is_set()

        while run.steps < run.total_steps and not interrupted.is_set():
            trainer.learn(min(run.steps + stride, run.total_steps), keep_going)
            yield
            ours, theirs = (
                f"{x:,.{3 if run.families else 0}f}" for x in (run.curve[-1][1], run.levels[reference])
            )
            bar.set_postfix_str(f"{measure_name(run)} {ours}, {reference} {theirs}", refresh=False)


@contextmanager
def _repeatable_torch(seed: int) -> Iterator[None]:
    """Seed PyTorch and give it one thread, and put both back afterwards.

    One thread is as fast for networks this small, and gives the same result on any number of cores.
    """
    with ExitStack() as stack:
        stack.enter_context(torch.random.fork_rng([]))
        stack.enter_context(torch.enable_grad())
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(torch.set_flush_denormal, False)
        torch.default_generator.manual_seed(seed)
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        yield


@contextmanager
def _interrupt_flag() -> Iterator[threading.Event]:
    """Make the first Ctrl-C set a flag, so that training stops between updates. A second stops at once."""
    flag = threading.Event()

    def on_interrupt(*_: Any) -> None:
        flag.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, on_interrupt))
        yield flag
