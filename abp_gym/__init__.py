"""A Gymnasium benchmark for learning to route packets. Importing it registers the environments.

The public interface is what `__all__` lists here, and in the modules whose names have no underscore.
"""

from abp_gym._bound import clairvoyant_bound
from abp_gym._checks import AssumptionWarning
from abp_gym._env import BackpressureEnv
from abp_gym._evaluation import Evaluation, evaluate
from abp_gym._generators import random_network, random_scenario
from abp_gym._ids import parallel_env
from abp_gym._ids import register as _register
from abp_gym._keywords import make_scenario
from abp_gym._network import Network
from abp_gym._processes import Bursty, Failures, Switching
from abp_gym._readers import load_network
from abp_gym._scenario import Scenario
from abp_gym._scenario_file import load_scenario, save_scenario
from abp_gym._stability import Stability, stability
from abp_gym._vector import BackpressureVectorEnv

__version__ = "0.1.0"

__all__ = [
    "AssumptionWarning",
    "BackpressureEnv",
    "BackpressureVectorEnv",
    "Bursty",
    "Evaluation",
    "Failures",
    "Network",
    "Scenario",
    "Stability",
    "Switching",
    "clairvoyant_bound",
    "evaluate",
    "load_network",
    "load_scenario",
    "make_scenario",
    "parallel_env",
    "random_network",
    "random_scenario",
    "save_scenario",
    "stability",
]

_register()
