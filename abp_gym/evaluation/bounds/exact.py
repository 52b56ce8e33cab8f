"""The bound's former place, until its callers have moved."""

from abp_gym.evaluation.bounds.clairvoyant import choose_method, clairvoyant_bound
from abp_gym.model.scenario import Scenario
from abp_gym.utils.arrays import Floats

__all__ = ["best_backlog", "check_size", "clairvoyant_bound"]


def check_size(scenario: Scenario, slots: int) -> None:
    choose_method(scenario, slots, "exact")


def best_backlog(scenario: Scenario, seed: int, slots: int) -> Floats | None:
    return clairvoyant_bound(scenario, seed=seed, slots=slots, method="exact").curve
