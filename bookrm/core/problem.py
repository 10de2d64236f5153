"""The interface of booking problems."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.bounds import OwnBounds
from bookrm.core.cancellations import ShowUpRates
from bookrm.core.cost_hints import CostHints
from bookrm.core.demand import Demand
from bookrm.core.departures import Departures
from bookrm.core.display import Brief
from bookrm.core.episodes import BookingOutcomes, Episodes, Manifests, Terms, numbered
from bookrm.core.history import History
from bookrm.core.market import Market
from bookrm.core.reading import RequestReading
from bookrm.core.solver import Solution
from bookrm.core.streams import BLOCK, Rng, blocks


class Problem(CostHints, RequestReading, Brief):
    """A booking horizon, and the operational problem that follows it.

    In each period at most one request arrives, and is accepted or rejected for good. After the
    last period a solver prices what was accepted and shows; profit is revenue less that cost.

    A new problem defines `demand`, `instance_type` and `instance`. The other methods here have
    defaults for a problem in which sizes, revenues and capacities are certain.

    All the rest is optional: `CostHints` for predictors, `RequestReading` for users' tables,
    `own_bounds` for the evaluator, and `DrawsPlans` for the report.
    """

    #: What `instance` returns, or None where nothing is left to pay after the last period.
    instance_type: ClassVar[type | None] = None
    #: Whether the state alone decides the operational cost, if all is tendered as it was booked.
    deterministic: ClassVar[bool] = True
    #: (periods,) days before departure at which each period starts, where periods stand for time.
    lead_times: Floats | None = None
    #: Whether a request states its realised size and revenue when it is made.
    books_exactly: bool = False
    #: Where each departure's own capacity is known. It needs ``books_exactly``.
    departures: Departures | None = None
    #: The requests of earlier departures, where the problem was fitted to a log.
    history: History | None = None
    #: How that log was read, as an `ExportFormat`, so that later exports are read alike.
    export: Any = None
    #: How customers respond, where that is a part of the problem. A ``response`` replaces it.
    market: Market | None = None

    @property
    @abstractmethod
    def demand(self) -> Demand:
        """The request types, probabilities and resources."""

    @property
    def exact_means(self) -> bool:
        """Whether `expected_base_cost` and the demand's revenues are the true means."""
        return self.deterministic

    def instance(self, manifests: Manifests, row: int) -> Any:
        """The solver's input for one manifest."""
        raise NotImplementedError(f"{type(self).__name__} has no operational problem")

    def sample_sizes(self, classes: Ints, rng: Rng) -> Floats:
        """(..., measures) realised sizes of requests of the given classes."""
        return self.demand.sizes[classes]

    def sample_terms(self, requests: Ints, rng: Rng) -> Terms | None:
        """Sizes, prices and details of requests of the given types, where they are drawn as one."""
        return None

    def sample_surprises(self, classes: Ints, rng: Rng) -> Floats:
        """(..., measures) draws of a request's size, less the size that a policy plans with."""
        sizes = self.sample_sizes(classes, rng)
        return sizes - (sizes if self.books_exactly else self.demand.sizes[classes])

    def sample_capacities(self, count: int, rng: Rng) -> Floats:
        """(count, resources) realised capacities, less the mean use of any allotments.

        They are those of the average departure, on which any `departures` are factors.
        """
        return np.tile(self.demand.capacity, (count, 1))

    def revenue(self, requests: Ints, sizes: Floats) -> Floats:
        """What requests of the given types and realised sizes pay."""
        return self.demand.revenues[requests]

    def own_bounds(self) -> OwnBounds:
        """The bounds that only this kind of problem knows."""
        return OwnBounds()

    def _facts(self) -> dict[str, str]:
        demand = self.demand
        rooms = [f"{each.name} {each.capacity:,.5g}" for each in demand.resources]
        return {
            "size": f"{demand.periods} periods, {demand.num_classes} classes",
            "requests expected": f"{demand.probabilities.sum():,.1f}",
            "capacity": ", ".join(rooms) if len(rooms) <= 4 else f"{len(rooms)} resources",
        }


@runtime_checkable
class DrawsPlans(Protocol):
    """A problem with this method gets a picture of one of the solver's plans in its report."""

    def draw_plan(self, axes: Any, instance: Any, solution: Solution) -> None:
        """Draw on Matplotlib ``axes``. Whatever has a label stands in the legend."""


@runtime_checkable
class ListsRoutes(Protocol):
    """A problem with this method has its solver's plans written out, as routes.csv."""

    def route_records(self, instance: Any, plan: Any) -> list[dict[str, object]]:
        """A record for each stop: its ``vehicle``, its ``stop``, and its request's ``number``."""


@runtime_checkable
class LeavesBehind(Protocol):
    """A problem with this method has what its solver off-loads in its report."""

    def left_behind(self, instance: Any, solution: Solution) -> Floats:
        """(resources,) the size of all that the plan does not carry."""


def build_episodes(problem: Problem, requests: Ints, sizes: Floats, capacities: Floats) -> Episodes:
    """Numbered episodes with the given requests, ignoring ``sizes`` where none arrives."""
    arrived = requests != NO_REQUEST
    revenues = np.where(arrived, problem.revenue(requests, sizes), 0.0)
    sizes = np.where(arrived[..., None], sizes, 0.0)
    terms = Terms(sizes, revenues) if problem.books_exactly else None
    return Episodes(requests, revenues, sizes, capacities, numbered(len(requests)), terms=terms)


def draw_episodes(problem: Problem, count: int, rng: Rng, all_show: bool = False) -> Episodes:
    """Draw ``count`` episodes from one generator.

    Those for labels, in which ``all_show``, are all of the average departure: a cost model is asked
    about a state, which tells nothing of a departure's own capacity.
    """
    levels = factors = None
    if (departures := problem.departures) and not all_show:
        kinds = departures.kinds_at(rng.random(count))
        levels, factors = departures.levels[kinds], departures.capacities[kinds]
    requests = problem.demand.sample_requests(count, rng, levels)
    drawn = problem.sample_terms(requests, rng)
    sizes = drawn.sizes if drawn else problem.sample_sizes(problem.demand.classes[requests], rng)
    capacities, allotted = draw_capacities(problem, count, rng)
    episodes = replace(build_episodes(problem, requests, sizes, capacities), allotted=allotted)
    if drawn:
        episodes = replace(episodes, revenues=drawn.prices, terms=drawn)
    if factors is not None:
        assert episodes.terms is not None
        terms = replace(episodes.terms, capacities=problem.demand.capacity * factors)
        episodes = replace(episodes, capacities=capacities * factors, terms=terms)
    if (chances := problem.demand.cancellations) is None:
        return episodes
    came, sizes = np.nonzero(requests != NO_REQUEST), episodes.sizes.copy()
    classes, booked = problem.demand.classes[requests[came]], chances.times[came[1]]
    if chances.resizes:
        sizes[came] = _tendered(problem, sizes[came], chances.prospects(classes, booked), rng)
    if all_show:
        return replace(episodes, sizes=sizes)
    cancelled_at, no_show = np.full(requests.shape, np.nan), np.zeros(requests.shape, dtype=bool)
    cancelled_at[came], no_show[came] = chances.draw(classes, booked, rng)
    return episodes.ending_in(
        BookingOutcomes.at(chances.times, cancelled_at, no_show), chances.fees, sizes
    )


def draw_capacities(problem: Problem, count: int, rng: Rng) -> tuple[Floats, Floats | None]:
    """Draws of the (count, resources) capacity for sale, and of the allotments' use, if any."""
    capacities = problem.sample_capacities(count, rng)
    if (allotments := problem.demand.allotments) is None:
        return capacities, None
    shares = allotments.draw(count, rng)
    return np.maximum(capacities - allotments.surprise(shares), 0), shares


def _tendered(problem: Problem, sizes: Floats, prospects: ShowUpRates, rng: Rng) -> Floats:
    sizes = sizes * prospects.tender(rng)
    if problem.deterministic and not np.any(problem.demand.usage % 1):
        # What comes in whole units is tendered in them. Rounding at random keeps the mean.
        return np.floor(sizes + rng.random((len(sizes), 1)))
    return sizes


def sample_episodes(problem: Problem, count: int, seed: int, purpose: str) -> Episodes:
    """The first ``count`` episodes of the stream that ``seed`` and ``purpose`` name."""
    parts = [draw_episodes(problem, BLOCK, rng) for rng in blocks(seed, purpose, count)]
    return replace(Episodes.join(parts)[:count], labels=numbered(count))


def manifests_of(
    problem: Problem, episodes: Episodes, accepted: Bools, placements: Ints | None = None
) -> Manifests:
    """What has to be served in each episode, given the (episodes, periods) decisions."""
    if episodes.fates:
        accepted = accepted & episodes.fates.shows
    bookings = np.where(accepted, episodes.requests, NO_REQUEST)
    return Manifests(
        states=problem.demand.states_of(bookings),
        classes=problem.demand.classes_of(bookings),
        sizes=episodes.sizes * accepted[..., None],
        capacities=episodes.capacities,
        details=episodes.terms.details if episodes.terms else None,
        placements=placements,
    )


def state_decides_cost(problem: Problem) -> bool:
    """Whether the counts by class decide the terminal cost, with no random sizes or capacity."""
    chances = problem.demand.cancellations
    return problem.deterministic and not (chances and chances.resizes)


def as_booked(problem: Problem, classes: Ints, sizes: Floats) -> bool:
    """Whether sizes are certain, and each of these requests has exactly its class's size."""
    filled = classes != NO_REQUEST
    return problem.deterministic and np.array_equal(
        sizes[filled], problem.demand.usage[classes[filled]]
    )


def realise(problem: Problem, states: Ints, rng: Rng) -> Manifests:
    """One fresh realisation of each of the (batch, classes) final states, all of which show."""
    totals = states.sum(axis=1)
    filled = np.arange(max(int(totals.max(initial=0)), 1)) < totals[:, None]
    classes = np.full(filled.shape, NO_REQUEST)
    classes[filled] = np.repeat(np.tile(np.arange(states.shape[1]), len(states)), states.ravel())
    if drawn := problem.sample_terms(
        np.where(filled, problem.demand.commonest_types[classes], -1), rng
    ):
        capacities = draw_capacities(problem, len(states), rng)[0]
        return Manifests(states, classes, drawn.sizes, capacities, drawn.details)
    sizes = np.zeros((*filled.shape, problem.demand.sizes.shape[1]))
    sizes[filled] = problem.sample_sizes(classes[filled], rng)
    if (chances := problem.demand.cancellations) and chances.resizes:
        usual = ShowUpRates(*(each[classes[filled]] for each in problem.demand.usual_prospects))
        sizes[filled] = _tendered(problem, sizes[filled], usual, rng)
    return Manifests(states, classes, sizes, draw_capacities(problem, len(states), rng)[0])
