"""Labels final states with the solver: section 3.1.2 of the thesis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.cost_model import Labels
from bookrm.core.episodes import Manifests
from bookrm.core.errors import require_between, require_probabilities
from bookrm.core.policy import Policy, RandomPolicy
from bookrm.core.problem import Problem, draw_episodes, manifests_of
from bookrm.core.simulator import Play, simulate
from bookrm.core.streams import Rng
from bookrm.workers import spread

#: Labels are solved and cached this many at a time.
CHUNK = 500
# Keeping a plan takes long enough to share the episodes out, so many at a time.
_PLANNED_BATCH = 50


@dataclass(frozen=True)
class Labelling:
    """How many labels to ``train`` and ``test`` on, and the acceptance ``probabilities``.

    In each of ``rounds`` more, ``per_round`` final states that the trained controller reaches are
    labelled too, and the predictor and the controller are fitted again.
    """

    train: int = 5000
    test: int = 1000
    probabilities: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    rounds: int = 0
    per_round: int = 1000

    def __post_init__(self) -> None:
        require_between(self, 10, 10_000_000, "train")
        require_between(self, 1, 10_000_000, "test", "per_round")
        require_between(self, 0, 100, "rounds")
        require_probabilities(self, "probabilities")


def random_manifests(
    problem: Problem, probabilities: Sequence[float], count: int, rng: Rng, workers: int = 1
) -> Manifests:
    """Return the final states of episodes that accept at random, at each probability in turn."""
    shift = np.resize(np.asarray(probabilities, dtype=float), CHUNK)[:, None]
    # Lowering each episode's random draws by its probability lets one policy play them all.
    return reached_manifests(problem, RandomPolicy(0.0), count, rng, shift, True, workers)


def reached_manifests(
    problem: Problem,
    policy: Policy,
    count: int,
    rng: Rng,
    shift: Floats | float = 0.0,
    all_show: bool = False,
    workers: int = 1,
) -> Manifests:
    """Return the final states that ``policy`` reaches in a chunk's first ``count`` episodes."""
    episodes = draw_episodes(problem, CHUNK, rng, all_show)[:count]
    coins = (rng.random((CHUNK, problem.demand.periods)) - shift)[:count]
    demand = problem.demand.for_labels()
    size = _PLANNED_BATCH if demand.empty_plan else count
    parts = ((episodes[at : at + size], coins[at : at + size]) for at in range(0, count, size))
    tasks = [(demand, policy, e.requests, own, e.terms, None, e.fates) for e, own in parts]
    play = Play.join(list(spread(simulate, tasks, workers)))
    return manifests_of(problem, episodes, play.accepted, play.placements)


def errors(predicted: Floats, labels: Labels) -> dict[str, float]:
    """Return the mean squared and the mean absolute error."""
    misses = predicted - labels.costs
    return {"mse": float(np.mean(misses**2)), "mae": float(np.mean(abs(misses)))}
