"""The cached stages of an experiment. Each is keyed by exactly what its result depends on."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import takewhile
from typing import Any

import numpy as np

from bookrm.controllers.fitting import fit_policy
from bookrm.controllers.planners import fit_control_variate
from bookrm.core.bounds import Hindsight
from bookrm.core.controller import Checkpoint, Controller, CostSource, Training
from bookrm.core.cost_model import BaseCost, CostModel, Labels, NoCost, Predictor
from bookrm.core.episodes import DecidedEpisodes, Episodes, Manifests
from bookrm.core.given import Given
from bookrm.core.market import Customers, Market
from bookrm.core.policy import Policy, RandomPolicy, plans_on_forecast
from bookrm.core.problem import Problem
from bookrm.core.progress import Advance, Progress
from bookrm.core.simulator import toss_coins
from bookrm.core.solver import AnySolver
from bookrm.core.streams import Rng, stream
from bookrm.evaluation.bounds import Bound, Bounds, offers
from bookrm.evaluation.bounds.audit import alarm, audited
from bookrm.evaluation.control_variates import controlled_profits, less_surprises
from bookrm.evaluation.forecasting import FittedForecast
from bookrm.evaluation.result import FittedPolicy, FittedPredictor
from bookrm.evaluation.scoring import Outcome, score
from bookrm.planning.state_values import StateValues
from bookrm.predictors.exact import SolverCost
from bookrm.predictors.labelling import (
    CHUNK,
    Labelling,
    errors,
    random_manifests,
    reached_manifests,
)
from bookrm.solvers.pricing import Pricer
from bookrm.storage.cache import Cache, Timed
from bookrm.workers import meanwhile

log = logging.getLogger(__name__)

#: The name, among the policies, of the decisions in a log.
ACTUAL = "actual"

# For controllers that ask the solver about states whose sizes are uncertain.
_SOLVER_REALISATIONS = 4

_Chunk = Callable[[Advance], Timed[Labels]]


class _AsLogged(RandomPolicy):
    """What was promised counts as accepted, even if our own plan finds no place for it."""

    overrules_plan = True


@dataclass(frozen=True, eq=False)
class Stages:
    """The steps of a run, on one problem and solver."""

    problem: Problem
    solver: AnySolver | None
    seed: int
    workers: int
    cache: Cache
    progress: Progress
    market: Market | None = None

    @cached_property
    def pricer(self) -> Pricer:
        """Prices manifests with the solver at its full budget."""
        return Pricer(self.problem, self.solver, self.workers)

    @cached_property
    def label_pricer(self) -> Pricer:
        """Prices manifests with the solver at its smaller budget for labels."""
        quick = self.solver and self.solver.for_labels()
        return self.pricer if quick == self.solver else Pricer(self.problem, quick, self.workers)

    def label(self, labelling: Labelling, split: str) -> Timed[Labels]:
        """The ``train`` or ``test`` labels, from random acceptance."""
        return self._label(split, getattr(labelling, split), self._random_chunks(labelling, split))

    def label_reached(self, policy: Policy, count: int, round_number: int) -> Timed[Labels]:
        """Labels for final states that ``policy`` reaches."""
        draw = partial(reached_manifests, self.problem, policy, workers=self.workers)
        name = f"round {round_number}"
        return self._label(name, count, self._chunks(name, count, policy, draw))

    def label_ahead(self, labelling: Labelling, share: slice, seconds: float) -> None:
        """Label a ``share`` of the chunks into the cache for some ``seconds``, the last first."""
        end = time.monotonic() + seconds
        chunks = [*self._random_chunks(labelling, "train"), *self._random_chunks(labelling, "test")]
        for chunk in takewhile(lambda _: time.monotonic() < end, chunks[::-1][share]):
            chunk(lambda steps: None)

    def _random_chunks(self, labelling: Labelling, split: str) -> list[_Chunk]:
        draw = partial(
            random_manifests, self.problem, labelling.probabilities, workers=self.workers
        )
        return self._chunks(split, getattr(labelling, split), labelling.probabilities, draw)

    def _chunks(
        self, name: str, count: int, source: object, draw: Callable[[int, Rng], Manifests]
    ) -> list[_Chunk]:
        """Functions that each label one chunk. Each is cached, so an interrupt loses little."""
        pricer = self.label_pricer

        def chunk(index: int, size: int, advance: Advance) -> Timed[Labels]:
            untold = size

            def compute(_: object) -> Labels:
                nonlocal untold
                manifests, untold = draw(size, stream(self.seed, f"{name} labels", index)), 0
                return Labels(manifests, pricer.price(manifests, advance)[0])

            inputs = [self.problem, pricer.solver, self.seed, source, name, index, size]
            found = self.cache.fetch("labels", inputs, compute)
            advance(untold)
            return found

        starts = enumerate(range(0, count, CHUNK))
        return [partial(chunk, index, min(CHUNK, count - start)) for index, start in starts]

    def _label(self, name: str, count: int, chunks: list[_Chunk]) -> Timed[Labels]:
        with self.progress(f"labelling the {name} set", count) as advance:
            done = [chunk(advance) for chunk in chunks]
        return Timed(Labels.join([c.value for c in done]), sum(c.seconds for c in done))

    def fit_predictor(
        self, predictor: Predictor, train: Timed[Labels], test: Timed[Labels]
    ) -> FittedPredictor:
        """Fit on ``train``, and measure the errors on both sets."""
        solver = self.label_pricer.solver
        assert solver is not None

        def compute(_: object) -> FittedPredictor:
            model = predictor.fit(self.problem, solver, train.value, self.seed)
            sets = {"train": train.value, "test": test.value}
            predicted = {split: model.predict(sets[split].manifests) for split in sets}
            measured = {
                f"{split}_{name}": error
                for split in sets
                for name, error in errors(predicted[split], sets[split]).items()
            }
            return FittedPredictor(model, measured, test.value.costs, predicted["test"])

        inputs = [self.problem, predictor, train.value, test.value, self.seed]
        with self.progress("fitting the predictor", 1):
            fitted = self.cache.fetch("predictor", inputs, compute)
        label_seconds = train.seconds + test.seconds
        return replace(fitted.value, label_seconds=label_seconds, fit_seconds=fitted.seconds)

    def unlabelled_predictor(self, predictor: Predictor) -> FittedPredictor:
        """A predictor that asks the solver, and so makes no errors."""
        assert self.label_pricer.solver is not None
        model = predictor.fit(self.problem, self.label_pricer.solver, None, self.seed)
        if isinstance(model, SolverCost):
            model.pricer = self.label_pricer
        none = {f"{split}_{name}": 0.0 for split in ("train", "test") for name in ("mse", "mae")}
        return FittedPredictor(model, none, np.empty(0), np.empty(0))

    def fit_policy(
        self, controller: Controller, predictor: FittedPredictor | None, is_baseline: bool
    ) -> FittedPolicy:
        """Fit a controller or a baseline, with the cost model that it asks for."""
        if isinstance(controller, Given):
            seconds = controller.offline_seconds
            return FittedPolicy(controller.name, controller.policy, {}, seconds, is_baseline)
        cost_model, inherited = self._cost_model(
            controller.cost_source_for(self.problem), predictor
        )

        def compute(checkpoint: Checkpoint | None) -> Any:
            training = Training(
                cost_model, self.seed, self.progress, checkpoint, workers=self.workers
            )
            training = replace(training, market=self.market)
            policy = fit_policy(controller, self.problem, training)
            return training.replaced.get(controller.name, controller.name), policy, training.curves

        inputs = [self.problem, controller, cost_model, self.seed, self.market]
        with self.progress(f"fitting {controller.name}", 1):
            fitted = self.cache.fetch(controller.name, inputs, compute)
        name, policy, curves = fitted.value
        return FittedPolicy(name, policy, curves, inherited + fitted.seconds, is_baseline)

    def _cost_model(
        self, source: CostSource, predictor: FittedPredictor | None
    ) -> tuple[CostModel, float]:
        """The cost model, and the seconds that went into it."""
        if source is CostSource.PREDICTOR and predictor is not None:
            return predictor.cost_model, predictor.label_seconds + predictor.fit_seconds
        pricer = self.pricer if source is CostSource.SOLVER else self.label_pricer
        if source is CostSource.NONE or pricer.solver is None:
            return NoCost(), 0.0
        # A pricer of its own, or states solved for another policy would shorten its time.
        model = SolverCost(self.problem, pricer.solver, _SOLVER_REALISATIONS)
        model.pricer.workers = self.workers
        return model, 0.0

    def evaluate(
        self,
        fitted: FittedPolicy,
        episodes: Episodes,
        purpose: str,
        forecast: FittedForecast | None = None,
    ) -> Outcome:
        """Score on ``test`` episodes, or at the labelling budget on any others."""
        outlooks = forecast.outlooks if forecast and plans_on_forecast(fitted.policy) else None
        pricer = self.pricer if purpose == "test" else self.label_pricer
        name = fitted.name if purpose == "test" else f"{fitted.name} ({purpose})"

        def compute(_: object) -> Outcome:
            coins = toss_coins(self.problem.demand, len(episodes), self.seed, purpose)
            draws = toss_coins(
                self.problem.demand, len(episodes), self.seed, f"{purpose} customers"
            )
            known = (outlooks, Customers(self.market, draws) if self.market else None)
            return score(fitted.policy, episodes, pricer, coins, self.progress, name, *known)

        source = None if forecast is None or outlooks is None else forecast.source
        inputs = [self.problem, pricer.solver, fitted.policy, episodes, self.seed, purpose, source]
        with self.progress(f"scoring {name}", 1):
            return self.cache.fetch("outcomes", [*inputs, self.market], compute).value

    def control_variate(self, predictor: FittedPredictor | None) -> StateValues | None:
        """A value function to use as a control variate; None if policies see more than counts."""
        problem = self.problem
        if problem.books_exactly or problem.demand.cancellations or self.market:
            return None
        learned = predictor and not isinstance(predictor.cost_model, SolverCost)
        training = Training(predictor.cost_model if predictor and learned else BaseCost(problem))
        inputs = [problem, training.cost_model]
        with self.progress("fitting the control variates", 1):
            return self.cache.fetch(
                "control_variate", inputs, lambda _: fit_control_variate(problem, training)
            ).value

    def with_control_variates(
        self, outcome: Outcome, episodes: Episodes, values: StateValues | None
    ) -> Outcome:
        """``outcome``, with its profits less control variates. The episodes must be simulated."""
        if (sales := outcome.play.sales) is not None:
            return replace(outcome, steadied=less_surprises(outcome.profit, sales.surprises))
        with self.progress("applying the control variates", 1):
            samples = controlled_profits(
                self.problem, episodes, outcome.play.accepted, outcome.profit, values
            )
        return replace(outcome, steadied=samples)

    def evaluate_actual(self, episodes: DecidedEpisodes) -> tuple[FittedPolicy, Outcome]:
        """Score the decisions that a log records, by a policy that replays them as its coins."""
        policy, coins = _AsLogged(0.5), 1.0 - episodes.accepted
        outcome = score(policy, episodes, self.pricer, coins, self.progress, ACTUAL)
        return FittedPolicy(ACTUAL, policy, {}, 0.0, True), replace(outcome, online_seconds=0.0)

    @contextmanager
    def bounding(
        self, bounds: Bounds, episodes: Episodes, modelled: bool
    ) -> Iterator[Callable[[Mapping[str, Outcome], StateValues | None], list[Bound]]]:
        """A context that gives `bound`, and meanwhile computes the bounds on an idle worker."""
        inputs = [self.problem, self.solver, self.seed, modelled]
        early = bounds.enabled and modelled and self.workers > 1 and self.solver is not None
        early &= self.market is None
        tasks = [tuple(inputs[:3])] if early and not self.cache.has("bounds", inputs) else []
        with meanwhile(bounds.expected, tasks, self.workers) as ahead:
            yield lambda outcomes, values: self.bound(
                bounds, episodes, outcomes, modelled, ahead, values
            )

    def hindsight(self, bounds: Bounds, episodes: Episodes) -> Hindsight | None:
        """The most that could have been earned on each of the ``episodes``."""
        return self.cache.fetch(
            "hindsight",
            [self.problem, self.solver, bounds, episodes],
            lambda _: bounds.hindsight(self.problem, self.solver, episodes, self.workers),
        ).value

    def bound(
        self,
        bounds: Bounds,
        episodes: Episodes,
        outcomes: Mapping[str, Outcome],
        modelled: bool,
        ahead: Iterable[list[Bound]] = (),
        values: StateValues | None = None,
    ) -> list[Bound]:
        """Hindsight on ``episodes`` and, if those are ``modelled``, bounds on expected profit."""
        problem, solver = self.problem, self.solver
        profits = {name: outcome.profit for name, outcome in outcomes.items()}
        if market := self.market:
            # What a customer would have taken is not in the episodes, so there is no hindsight.
            with self.progress("computing bounds", 1):
                own = self.cache.fetch(
                    "bounds", [problem, market], lambda _: offers.bounds(problem, market)
                )
            return audited(own.value * modelled, None, profits, episodes)

        def compute(_: object) -> list[Bound]:
            for found in ahead:
                return found
            return bounds.expected(problem, solver, self.seed) if modelled else []

        with self.progress("computing bounds", 2) as advance:
            inputs = [problem, solver, self.seed, modelled]
            expected = self.cache.fetch("bounds", inputs, compute).value
            if bounds.penalised_episodes and modelled:
                penalised = self.cache.fetch(
                    "penalised",
                    [problem, bounds, values, self.seed],
                    lambda _: bounds.penalised(problem, values, self.seed, self.workers),
                )
                expected = [*expected, *penalised.value]
            advance(1)
            hindsight = self.hindsight(bounds, episodes)
            advance(1)
        found = audited(expected, hindsight, profits, episodes)
        for bound in found:
            if bound.passed_by:
                log.warning("%s", alarm(bound))
        return found
