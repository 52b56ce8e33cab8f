"""An env's spec that survives JSON, as Minari needs to make the env again."""

import inspect
import warnings
from dataclasses import fields, replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from abp_gym.scenarios.keywords import make_scenario
from abp_gym.scenarios.storage import to_document
from abp_gym.utils.checks import AssumptionWarning


class PortableSpec(EnvSpec):
    """An EnvSpec whose JSON holds the whole scenario when the keywords themselves cannot be written."""

    def to_json(self) -> str:
        try:
            return super().to_json()
        except TypeError:
            return EnvSpec.to_json(replace(self, kwargs=_as_data(self.kwargs)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


class KeepsSpec:
    """A mixin that turns the spec which Gymnasium gives a new env into a `PortableSpec`."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        if type(spec) is EnvSpec:
            spec = PortableSpec(**{each.name: getattr(spec, each.name) for each in fields(spec) if each.init})
        self._spec = spec


def _as_data(keywords: dict[str, Any]) -> dict[str, Any]:
    names = inspect.signature(make_scenario).parameters
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):  # the env gave them
        scenario = make_scenario(**{name: value for name, value in keywords.items() if name in names})
    if callable(scenario.arrivals):  # a TypeError, as from json, which is what Minari expects
        raise TypeError("an arrival process is code and cannot be saved; record it as a (T, n, K) array")
    others = {name: _scalar(value) for name, value in keywords.items() if name not in names}
    return others | {"scenario": to_document(scenario)}


def _scalar(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value
