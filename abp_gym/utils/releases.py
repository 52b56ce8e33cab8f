"""The releases of the software that a result was computed with."""

import platform
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata


def versions() -> dict[str, str]:
    """The versions of abp-gym, of Python, and of those installed libraries that can bear on a result."""
    own = {"abp-gym": sys.modules["abp_gym"].__version__, "python": platform.python_version()}
    return own | _library_versions()


@cache  # reading them takes a tenth of a second
def _library_versions() -> dict[str, str]:
    found = {}
    for package in ("gymnasium", "numpy", "scipy", "highspy", "numba", "stable-baselines3", "torch"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
