"""Keep an episode's future from the agent that is being evaluated on it.

Arrivals, failures, fading and motion all follow from the episode's seed. So an exact copy of the env, or
the seed itself, would let a planner look ahead at what is really going to happen.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from abp_gym.evaluation.wrapping import cores, replaced
from abp_gym.simulation.simulator import Simulator

_UNKNOWN_SEED = -1  # Gymnasium's own mark for a generator whose seed it does not know
_HIDING: list[Simulator] = []


@contextmanager
def future_hidden(env: Any, seed: int) -> Iterator[None]:
    """For a while, each copy of this env, which has just been reset, draws a future of its own.

    The copies' futures follow from a hash of the seed, so results repeat. The env's own generators go on
    as they would have, for the wrappers that draw from them, but no longer say how they were seeded.
    """
    with ExitStack() as stack:
        for index, core in enumerate(cores(env)):
            digest = hashlib.sha256(f"copies of env {index} seeded {seed}".encode()).digest()
            for_copies, unrelated = np.random.SeedSequence(int.from_bytes(digest)).spawn(2)
            core = getattr(core, "_env", core)  # the PettingZoo env has a single env inside
            stack.enter_context(replaced(core._simulator, "copy_keys", np.random.PCG64(for_copies)))
            stack.enter_context(replaced(core, "_np_random_seed", _UNKNOWN_SEED))
            core._np_random = _without_seed(core._np_random, unrelated)
            if hasattr(core, "_generators"):  # one for each lane of a vector env
                core._generators = [_without_seed(each, unrelated) for each in core._generators]
            _HIDING.append(core._simulator)
            stack.callback(_HIDING.remove, core._simulator)
        yield


def _without_seed(generator: np.random.Generator, unrelated: np.random.SeedSequence) -> np.random.Generator:
    bits = type(generator.bit_generator)(unrelated)
    bits.state = generator.bit_generator.state
    return np.random.Generator(bits)


def _skip_the_childs_keys() -> None:
    for simulator in _HIDING:
        simulator.keys_for_a_copy()


def _redraw_in_the_child() -> None:
    for simulator in _HIDING:
        simulator.redraw(simulator.keys_for_a_copy())


if hasattr(os, "register_at_fork"):  # a forked worker holds a copy too
    os.register_at_fork(after_in_parent=_skip_the_childs_keys, after_in_child=_redraw_in_the_child)
