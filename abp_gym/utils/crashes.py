"""Telling the user's own code from the libraries', and saying where it crashed."""

import os
import site
import sysconfig
import traceback
from pathlib import Path

_PROJECT = Path(__file__).parents[2]
_FOLDERS = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_LIBRARIES = tuple(
    f"{folder}{os.sep}" for folder in (*_FOLDERS, _PROJECT / "abp_gym", _PROJECT / "baselines")
)


def is_users_file(path: str) -> bool:
    """Whether this file exists and belongs neither to Python, nor to an installed library, nor to abp-gym."""
    return not path.startswith(_LIBRARIES) and Path(path).is_file()


def describe_crash(error: BaseException) -> str:
    """Give an exception's type, its message and its place: the user's last line that ran, if there is one."""
    frames = traceback.extract_tb(error.__traceback__)
    what = f"{type(error).__name__}: {error}".strip().removesuffix(":")
    places = [frame for frame in frames if is_users_file(frame.filename)] or frames
    return f"{what} at {places[-1].filename}, line {places[-1].lineno}" if places else what
