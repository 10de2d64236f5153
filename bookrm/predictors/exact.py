"""A cost model that predicts nothing, and asks the solver for every cost."""

from dataclasses import dataclass
from typing import ClassVar

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cost_model import Labels
from bookrm.core.episodes import Manifests
from bookrm.core.errors import require_positive
from bookrm.core.problem import Problem
from bookrm.core.solver import AnySolver
from bookrm.core.streams import Rng
from bookrm.predictors.learned import mean_over_realisations
from bookrm.solvers.pricing import Pricer


@dataclass(eq=False)
class SolverCost:
    """Estimates a state's cost by solving ``realisations`` of it, or one if all is certain.

    Only the part above the base cost is sampled, which takes out nearly all of the noise.
    Set ``pricer`` to one with more workers, or with states already solved, to go faster.
    """

    problem: Problem
    solver: AnySolver
    realisations: int

    def __post_init__(self) -> None:
        self.pricer = Pricer(self.problem, self.solver)

    def predict(self, manifests: Manifests) -> Floats:
        return self.pricer.price(manifests)[0]

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        def above_base(manifests: Manifests) -> Floats:
            return self.predict(manifests) - self.problem.base_cost(manifests)

        rest = mean_over_realisations(self.problem, states, self.realisations, rng, above_base)
        return self.problem.expected_base_cost(states) + rest


@dataclass(frozen=True)
class Exact:
    """Asks the solver, at its labelling budget, for every cost that training needs."""

    realisations: int = 1

    needs_labels: ClassVar[bool] = False

    def __post_init__(self) -> None:
        require_positive(self, "realisations")

    def fit(
        self, problem: Problem, solver: AnySolver, labels: Labels | None, seed: int
    ) -> SolverCost:
        return SolverCost(problem, solver, self.realisations)
