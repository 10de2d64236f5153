"""The interface of everything that is fitted and gives a policy: controllers and baselines."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, ClassVar, Protocol

from bookrm.core.arrays import Floats
from bookrm.core.cost_model import CostModel, NoCost
from bookrm.core.market import Market
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem
from bookrm.core.progress import Progress, silent

#: For each metric, its (step, value) points.
Curves = dict[str, list[tuple[int, float]]]


class CostSource(Enum):
    """Where a controller wants its operational costs from. Other stages are skipped for it."""

    NONE = auto()
    PREDICTOR = auto()
    LABEL_SOLVER = auto()
    SOLVER = auto()


class Checkpoint(Protocol):
    """Somewhere to keep half-done work, so that an interrupted run can go on from it."""

    def load(self) -> Any:
        """What was last saved, or None."""

    def save(self, state: Any) -> None:
        """Keep ``state``: arrays, numbers, and lists, dicts or dataclasses of them."""

    def part(self, name: str) -> Checkpoint:
        """A second place, for a part of the work that another process may do."""


@dataclass(frozen=True)
class Training:
    """What a controller is given besides the problem.

    It adds its own metrics to ``curves``. If it ends up returning another controller's policy, it
    enters that one's name in ``replaced``, under its own. It may use ``workers`` processes.

    ``market`` says how customers respond, if they do. Where the problem's revenues are net of a
    cost of serving, which a price does not scale, ``serving_costs`` has that for each type.
    """

    cost_model: CostModel = field(default_factory=NoCost)
    seed: int = 0
    progress: Progress = silent
    checkpoint: Checkpoint | None = None
    curves: Curves = field(default_factory=dict)
    replaced: dict[str, str] = field(default_factory=dict)
    workers: int = 1
    market: Market | None = None
    serving_costs: Floats | None = None


class Controller(ABC):
    """Settings from which a policy is fitted. Subclasses are frozen dataclasses."""

    #: The policy's name in results; that of its config option.
    name: ClassVar[str]
    cost_source: ClassVar[CostSource] = CostSource.PREDICTOR
    #: Whether `fit` takes a problem with cancellations. If not, `fit_policy` stands in between.
    knows_cancellations: ClassVar[bool] = False
    #: Whether `fit` takes a problem with an operating plan. If not, it gets its `LoadModel`.
    knows_plans: ClassVar[bool] = False
    #: Whether `fit` reads the training's market. If not, it gets the marginal revenues as demand.
    plans_offers: ClassVar[bool] = False
    #: Whether its policy is left to make its own offers. If not, they follow from its costs.
    makes_offers: ClassVar[bool] = False
    #: Whether it has nothing to do unless customers respond.
    needs_market: ClassVar[bool] = False
    #: Whether its policy goes by booked loads alone, so that `fit_policy` can scale it to the
    #: forecast of each departure.
    scales_to_forecast: ClassVar[bool] = False

    def chosen_for(self, problem: Problem) -> Controller:
        """The controller that runs on ``problem``, and gives the results its name.

        It is this one, unless this one only chooses among others or cannot serve the problem.
        """
        return self

    def cost_source_for(self, problem: Problem) -> CostSource:
        """The ``cost_source``, for a controller whose needs depend on the problem."""
        return self.cost_source

    def check(self, problem: Problem) -> None:  # noqa: B027 (most controllers suit any problem)
        """Raise a `SettingError`, without doing any work, if ``problem`` does not suit."""

    def shortcut(self, problem: Problem, training: Training) -> Policy | None:
        """A policy to use without calling `fit`, or None. No shipped controller has one."""
        return None

    @abstractmethod
    def fit(self, problem: Problem, training: Training) -> Policy:
        """Fit a policy for ``problem``."""
