"""The releases of the software that a result was computed with."""

import platform
import sys
from contextlib import suppress
from importlib import metadata


def versions() -> dict[str, str]:
    """The versions of abp-gym, of Python, and of those installed libraries that can bear on a result."""
    found = {"abp-gym": sys.modules["abp_gym"].__version__, "python": platform.python_version()}
    for package in ("gymnasium", "numpy", "scipy", "highspy", "numba", "stable-baselines3", "torch"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
