"""Reference agents for abp-gym. The public interface is what `__all__` lists."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from baselines._backpressure import (
        ABP,
        BP,
        DIP,
        DualBP,
        DualSoftBP,
        Newton,
        ShortestPathBP,
        SoftBP,
        StableABP,
    )
    from baselines._lookup import make_agent
    from baselines._objectives import Exponential, Objective, Quadratic
    from baselines._router.agent import LearnedRouter
    from baselines._simple import RandomAgent, ShortestPath, StaticLP

__all__ = [
    "ABP",
    "BP",
    "DIP",
    "DualBP",
    "DualSoftBP",
    "Exponential",
    "LearnedRouter",
    "Newton",
    "Objective",
    "Quadratic",
    "RandomAgent",
    "ShortestPath",
    "ShortestPathBP",
    "SoftBP",
    "StableABP",
    "StaticLP",
    "make_agent",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line in this package starts at once."""
    if name in __all__:
        for module in ("_backpressure", "_objectives", "_simple", "_router.agent", "_lookup"):
            if found := getattr(importlib.import_module(f"baselines.{module}"), name, None):
                return found
    raise AttributeError(f"module 'baselines' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
