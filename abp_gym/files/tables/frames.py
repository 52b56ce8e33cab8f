"""Turning a pandas DataFrame or Series into text, so that it is read as a file would be."""

from typing import Any


def is_frame(value: Any) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "axes")  # pandas is no dependency


def is_labelled(axis: Any) -> bool:
    """Whether a frame's index or columns hold labels, and not just pandas' count from 0."""
    return type(axis).__name__ != "RangeIndex" or (axis.start, axis.step, axis.name) != (0, 1, None)


def frame_text(frame: Any) -> str:
    if frame.ndim == 1:
        frame = frame.to_frame("rate" if frame.name is None else frame.name)
    if frame.columns.nlevels > 1:  # as pivot_table leaves them
        frame = frame.droplevel(list(range(frame.columns.nlevels - 1)), axis=1)
    header = is_labelled(frame.columns)
    index = is_labelled(frame.index) and (header or frame.index.dtype.kind not in "iu")
    return str(frame.to_csv(sep="\t", lineterminator="\n", header=header, index=index))
