"""A run's learning curve as a table, as a picture and as TensorBoard's events."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from abp_gym.files import write_whole
from abp_gym.utils import require
from baselines.reports.plots import plot_curve
from baselines.training.run import Run
from baselines.training.validation import measure_name


def write_table(run: Run) -> None:
    """Write `curve.csv`, with a row for each checkpoint and a constant column for each baseline."""
    rows = [
        ("steps", measure_name(run), *run.levels),
        *((*point, *run.levels.values()) for point in run.curve),
    ]
    write_whole(run.folder / "curve.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))


def draw(run: Run) -> None:
    """Write `curve.png`."""
    label = "score on the first validation task of each family" if run.families else None
    plot_curve(run.curve, run.levels, run.policy or run.algo, run.folder / "curve.png", label)


@contextmanager
def tensorboard_log(run: Run, wanted: bool) -> Iterator[Callable[[int, float], None]]:
    """Give a function that logs a point of the curve, after logging the points so far.

    Events that are already in the folder are replaced, so that they never show another run. A resumed run
    that has them goes on logging.
    """
    old = list(run.folder.glob("events.out.tfevents.*.abp-gym"))
    if wanted := wanted or bool(old and run.curve):
        require("tensorboard", "tensorboard")
    for file in old:
        file.unlink()
    if not wanted:
        yield lambda steps, value: None
        return
    from torch.utils.tensorboard import SummaryWriter

    with SummaryWriter(run.folder, filename_suffix=".abp-gym") as writer:

        def log(steps: int, value: float) -> None:
            writer.add_scalar(f"validation/{measure_name(run)}", value, steps)
            for name, level in run.levels.items():
                writer.add_scalar(f"baselines/{name}", level, steps)
            writer.flush()

        for point in run.curve:
            log(*point)
        yield log
