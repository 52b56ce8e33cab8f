"""The one trainer of routers, and the settings that make it each algorithm."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abp_gym import Scenario, suite
from baselines.agents.learned.storage import medium_of
from baselines.agents.mesh.router import REGIMES
from baselines.training import POLICY
from baselines.training.curriculum import (
    SUITE,
    family_mix,
    mesh_mix,
    random_mix,
    reused,
    sample_scenarios,
    wired_mix,
    wireless_mix,
)
from baselines.training.evolution import EvolutionSettings, EvolutionTrainer
from baselines.training.gradients import GradientSettings, GradientTrainer
from baselines.training.mesh import MeshWeights
from baselines.training.model import ModelWeights
from baselines.training.run import Run, training_seed
from baselines.training.weights import GraphWeights, OneHopWeights, Trainable
from baselines.training.window import WINDOW


class Stage(NamedTuple):
    """One way of improving a router's weights, on one stream of scenarios, during a part of the run."""

    settings: GradientSettings | EvolutionSettings
    scenarios: Callable[[np.random.Generator], Iterator[Scenario]] | None = None  # None: the run's own
    span: tuple[float, float] = (0.0, 1.0)
    weights: str = "wireless"  # which of the router's sets evolves on these scenarios


_GRAPH_EVOLUTION = EvolutionSettings(rate=0.0015, noise=0.03, slots=60)
MESH_EVOLUTION = EvolutionSettings(rate=0.006, noise=0.16, slots=80)
_MODEL_GRADIENTS = GradientSettings(rate=0.01, differentiated=range(0, 16, 2))
_MODEL_EVOLUTION = EvolutionSettings(rate=0.03, noise=0.3, slots=120)
_GRADIENT_STEPS, _EVOLUTION_STEPS = 80_000, 20_000  # for a user's model, by default

_STAGES = {
    "pathwise": [Stage(GradientSettings(0.03, range(1, WINDOW, 6), under_way=1, per_update=1, lanes=16))],
    "router": [Stage(GradientSettings(0.01, range(1, WINDOW, 3)), partial(reused, random_mix))],
    "graph-router": [
        Stage(GradientSettings(0.005, range(12)), partial(reused, wired_mix)),
        Stage(_GRAPH_EVOLUTION, lambda rng: map(wireless_mix, repeat(rng))),
    ],
    "evolution": [Stage(_GRAPH_EVOLUTION)],
    "mesh-router": [
        Stage(MESH_EVOLUTION, partial(reused, partial(mesh_mix, regime), uses=8), weights=regime)
        for regime in REGIMES
    ],
}


class RouterTrainer:
    """Trains a run of any router: a shipped kind, or a user's model.

    Args:
        start: a file of weights to start from, for a shipped kind. A user's model comes with its weights.
    """

    def __init__(self, run: Run, start: Path | None, model: Any = None) -> None:
        self._run, self._steps = run, run.steps
        rng = np.random.default_rng(training_seed(run))
        stages = model_stages(run) if run.algo == POLICY else _STAGES[run.algo]
        self._router = _trainable(run, start, model, stages, rng)
        generators = rng.spawn(len(stages)) if len(stages) > 1 else [rng]
        self._updates = [
            (each.span, self._update(each, own)) for each, own in zip(stages, generators, strict=True)
        ]

    def _update(self, stage: Stage, rng: np.random.Generator) -> Callable[[float], int]:
        run, own = self._run, stage.scenarios is None
        scenarios = repeat(run.scenario) if stage.scenarios is None else stage.scenarios(rng)
        if isinstance(stage.settings, GradientSettings):
            return GradientTrainer(
                stage.settings, self._router, scenarios, run.slots if own else None, rng
            ).update
        medium = medium_of(run.scenario) if own else stage.weights
        return EvolutionTrainer(stage.settings, self._router, medium, scenarios, rng).update

    def learn(self, until: int, keep_going: Callable[[int], bool]) -> None:
        while keep_going(self._steps) and self._steps < until:
            progress = self._steps / self._run.total_steps
            for (start, end), update in self._updates:
                if start <= progress < end:
                    self._steps += update((progress - start) / (end - start))

    def agent(self, env: Any) -> Any:
        return self._router.agent(env)

    def save(self) -> None:
        self._router.save(self._run.policy_file)


def model_stages(run: Run) -> list[Stage]:
    """How a user's model is trained: by gradients on the scenarios that have them, and then by evolution."""
    if not run.families:
        has_gradients = run.scenario.interference is None and run.scenario.dynamics == "conserving"
        return [Stage(_MODEL_GRADIENTS if has_gradients else _MODEL_EVOLUTION)]
    media = {
        family: medium_of(suite.tasks(family, suite=SUITE, split="validation")[0].scenario)
        for family in run.families
    }
    methods: dict[str, GradientSettings | EvolutionSettings] = {
        "wired": _MODEL_GRADIENTS,
        "wireless": _MODEL_EVOLUTION,
    }
    stages = [
        Stage(settings, partial(reused, partial(family_mix, families), uses=5))
        for medium, settings in methods.items()
        if (families := [family for family in media if media[family] == medium])
    ]
    if len(stages) == 1:
        return stages
    switch = _GRADIENT_STEPS / (_GRADIENT_STEPS + _EVOLUTION_STEPS)
    return [stages[0]._replace(span=(0.0, switch)), stages[1]._replace(span=(switch, 1.0))]


def default_model_steps(run: Run) -> int:
    """The steps for which a user's model is trained, unless told otherwise."""
    stages = model_stages(run)
    return sum(_GRADIENT_STEPS if each.settings is _MODEL_GRADIENTS else _EVOLUTION_STEPS for each in stages)


def _trainable(
    run: Run, start: Path | None, model: Any, stages: list[Stage], rng: np.random.Generator
) -> Trainable:
    if run.algo in ("pathwise", "router"):
        return OneHopWeights(start, run.scenario if run.algo == "pathwise" else None, rng)
    if run.algo == "mesh-router":
        return MeshWeights(start, rng)
    if run.algo != POLICY:
        return GraphWeights(start, rng)
    samples = sample_scenarios(rng)  # a model meets both media when it is scored, whichever it is trained on
    if not run.families:
        samples[medium_of(run.scenario)].append(run.scenario)
    follows_gradients = isinstance(stages[0].settings, GradientSettings)
    router = ModelWeights(model, samples, start is not None, follows_gradients)
    if start is None and not follows_gradients:
        router.start_at_prior("wireless" if run.families else medium_of(run.scenario))
    return router
