"""A run, top to bottom: label, fit the predictor, train, evaluate."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bookrm.controllers.forecast_dp import ForecastDp
from bookrm.core.controller import Controller, CostSource
from bookrm.core.cost_model import Labels, Predictor
from bookrm.core.episodes import DecidedEpisodes, Episodes
from bookrm.core.errors import SettingError, require, require_between
from bookrm.core.history import Forecast, History
from bookrm.core.market import Market
from bookrm.core.policy import plans_on_forecast
from bookrm.core.problem import Problem, sample_episodes
from bookrm.core.progress import Progress, silent
from bookrm.core.response import Response
from bookrm.core.solver import AnySolver, OperationalSolver
from bookrm.core.streams import BLOCK
from bookrm.displacement import displacements
from bookrm.evaluation.bounds import Bounds
from bookrm.evaluation.forecasting import FittedForecast, Forecasting
from bookrm.evaluation.result import FittedPolicy, FittedPredictor, Result
from bookrm.evaluation.sources import MAX_EPISODES, Evaluation, Simulated
from bookrm.forecasts.options import Auto
from bookrm.planning.induction import compile_induction
from bookrm.planning.state_values import StateValues, ValuePolicy
from bookrm.predictors.labelling import Labelling
from bookrm.solvers.loading.branch_and_bound import compile_loading
from bookrm.stages import ACTUAL, Stages
from bookrm.storage.cache import Cache, Timed
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.workers import meanwhile

log = logging.getLogger(__name__)

# About the seconds that it takes to open an MLflow store.
_HEAD_START = 2.0
# A task of the head start that has not begun after so many seconds is left to the run.
_LAST_START = 6.0


class Listener:
    """Is told of each stage as it finishes. Subclass it to record them."""

    def labelled(self, split: str, labels: Labels) -> None:
        """The ``train`` or ``test`` labels are ready, or those of ``round_1``..."""

    def predictor_fitted(self, fitted: FittedPredictor) -> None:
        """The cost model is ready."""

    def forecast_fitted(self, fitted: FittedForecast) -> None:
        """The forecast is ready, before the first policy that plans on it is reported."""

    def policy_fitted(self, fitted: FittedPolicy) -> None:
        """The controller or a baseline is ready."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """A controller and its baselines on one problem.

    Attributes
    ----------
    validation_episodes
        Episodes behind `Result.validation_profit`.
    workers
        Processes for the solver. Results do not depend on it.
    cache_dir
        Where finished stages are kept; None keeps nothing.
    forecast
        For policies that plan on one, where the problem has a history. With None, they plan
        for the average departure.
    response
        How customers answer an offer. With None they do as the problem has it, which but for
        ``problem=choice`` is always yes.

    Raises
    ------
    SettingError
        If a value is impossible or the parts do not fit together.
    """

    problem: Problem
    operational_solver: AnySolver | None = None
    predictor: Predictor | None = None
    controller: Controller | None = None
    baselines: Sequence[Controller] = ()
    evaluation: Evaluation = field(default_factory=Simulated)
    labels: Labelling = field(default_factory=Labelling)
    bounds: Bounds = field(default_factory=Bounds)
    validation_episodes: int = 500
    seed: int = 0
    workers: int = 1
    cache_dir: Path | str | None = None
    forecast: Forecast | None = field(default_factory=Auto)
    response: Response | None = None

    def __post_init__(self) -> None:
        require(isinstance(self.problem, Problem), "problem", "must be a bookrm Problem")
        require_between(self, 0, 2**63, "seed")
        require_between(self, 1, 1024, "workers")
        require_between(self, 1, MAX_EPISODES, "validation_episodes")
        self._check_solver()
        require(self._controllers, "controller", "is none and there is no baseline: nothing to run")
        for each in (each for each in self._controllers if not hasattr(each, "name")):
            raise SettingError("controller", f'{type(each).__name__} needs a name, as name = "own"')
        names = [controller.name for controller in self._controllers]
        require(len(set(names)) == len(names), "baseline", f"policies share a name: {names}")
        for controller in self._controllers:
            key = "controller" if controller is self.controller else f"baseline.{controller.name}"
            require(isinstance(controller, Controller), key, "must be a bookrm Controller")
            try:
                self._chosen(controller).check(self.problem)
            except SettingError as error:
                raise error.under(key) from None
        if self._market is None:
            for name in (each.name for each in self._controllers if each.needs_market):
                raise SettingError("response", f"{name} needs one, such as response=win_chance")
        if self._needs_predictor:
            require(
                self.predictor is not None, "predictor", f"{names[0]} needs one on this problem"
            )

    def _check_solver(self) -> None:
        solver, poses = self.operational_solver, self.problem.instance_type
        problem = type(self.problem).__name__
        if solver is None:
            require(poses is None, "operational_solver", f"{problem} needs one")
            return
        require(isinstance(solver, OperationalSolver), "operational_solver", "is not a solver")
        ends_in = f"a {poses.__name__} problem" if poses else "no operational problem"
        require(
            poses is not None and issubclass(poses, solver.solves),
            "operational_solver",
            f"{type(solver).__name__} solves {solver.solves.__name__} problems, "
            f"but {problem} ends in {ends_in}",
        )

    @cached_property
    def _market(self) -> Market | None:
        own = "this problem has customers of its own, who choose among its products; leave it out"
        require(not (self.response and self.problem.market), "response", own)
        try:
            return self.response.market(self.problem) if self.response else self.problem.market
        except SettingError as error:
            raise error.under("response") from None

    def _chosen(self, controller: Controller) -> Controller:
        # In a market, a controller is fitted to marginal revenues, of which there is no history.
        return controller.chosen_for(self._bare if self.response else self.problem)

    @cached_property
    def _bare(self) -> Problem:
        """The problem without its history, which would slow every stage but the forecast."""
        if isinstance(self.problem.history, History):
            return replace(self.problem, history=None)  # type: ignore[type-var]
        return self.problem

    @property
    def _controllers(self) -> list[Controller]:
        return [*([self.controller] if self.controller else []), *self.baselines]

    @property
    def _needs_predictor(self) -> bool:
        learns = any(map(self._uses_predictor, self._controllers))
        return self.operational_solver is not None and learns

    def _uses_predictor(self, controller: Controller) -> bool:
        source = self._chosen(controller).cost_source_for(self.problem)
        return source is CostSource.PREDICTOR

    def _stages(self, workers: int, progress: Progress) -> Stages:
        known = (self._bare, self.operational_solver, self.seed, workers, Cache(self.cache_dir))
        return Stages(*known, progress, self._market)

    def head_start(self, episodes: Episodes | None = None) -> AbstractContextManager[object]:
        """A context in which the workers start on the labels, while the caller gets ready."""
        shared = self.cache_dir is not None and self.workers > 1
        tasks = self._first_tasks(episodes) if shared else []
        deadline = time.time() + _LAST_START
        return meanwhile(_attempt, [(task, deadline) for task in tasks], self.workers)

    def _first_tasks(self, episodes: Episodes | None) -> list[Callable[[], object]]:
        """A few seconds of labelling; or else, for a policy on a forecast, what it will need."""
        stages = self._stages(1, silent)
        if self._needs_predictor and self.predictor and self.predictor.needs_labels:
            shares = (slice(first, None, self.workers) for first in range(self.workers))
            return [partial(stages.label_ahead, self.labels, each, _HEAD_START) for each in shares]
        chosen = self.controller and self._chosen(self.controller)
        if episodes is None or not isinstance(chosen, ForecastDp):
            return []
        # On a first run, each of these compiles what the other processes can then load.
        tasks: list[Callable[[], object]] = [compile_induction]
        if self.bounds.enabled:
            tasks.insert(0, partial(stages.hindsight, self.bounds, episodes))
        if self.forecast and (stage := self._forecasting(self.forecast, stages, True)):
            # Last first, so as not to be in the way of the run.
            tasks += stage.batches(episodes, self.problem.demand)[::-1]
        return tasks

    def run(
        self,
        progress: Progress = silent,
        listener: Listener | None = None,
        episodes: Episodes | None = None,
    ) -> Result:
        """Run every stage that is not in the cache. ``episodes`` replace the evaluation's."""
        listener = listener or Listener()
        problem, solver = self.problem, self.operational_solver
        # First, so that a bad file is refused before any work.
        if episodes is None:
            episodes = self.evaluation.load(problem, self.seed)
        stages = self._stages(self.workers, progress)

        # More threads would change the rounding, and fight with the workers and parallel jobs.
        with threadpool_limits(1):
            predictor = self._fit_predictor(stages, listener)
            if predictor:
                listener.predictor_fitted(predictor)
            with stages.bounding(self.bounds, episodes, self.evaluation.modelled) as bound:
                policies, forecasts = self._fit_policies(stages, predictor, episodes, listener)
                outcomes = {
                    name: stages.evaluate(policies[name], episodes, "test", forecasts.get(name))
                    for name in policies
                }
                variate = stages.control_variate(predictor)
                if self._simulated(episodes):
                    outcomes = {
                        n: stages.with_control_variates(o, episodes, variate)
                        for n, o in outcomes.items()
                    }
                validation_profit = self._validate(stages, list(policies.values()), variate)
                if isinstance(episodes, DecidedEpisodes) and not self._market:
                    policies[ACTUAL], outcomes[ACTUAL] = stages.evaluate_actual(episodes)
                first = next(iter(policies.values())).policy
                values = first.values if isinstance(first, ValuePolicy) else variate
                bounds = bound(outcomes, values) if self.bounds.enabled else []
            reported = (each for name, each in forecasts.items() if self._reports(policies[name]))
            forecast = next(reported, None)
            displaced = displacements(stages, episodes, forecast)
        return Result(
            problem,
            solver,
            episodes,
            policies,
            outcomes,
            predictor,
            validation_profit,
            bounds,
            forecast,
            displaced,
        )

    def train(self, progress: Progress = silent) -> SavedPolicy:
        """Fit the controller and its forecast, for a `Desk`. Nothing is scored."""
        if self.controller is None:
            raise SettingError("controller", "is none, so there is no policy to answer with")
        stages, history, forecaster = (
            self._stages(self.workers, progress),
            self.problem.history,
            None,
        )
        with threadpool_limits(1):
            predictor = self._fit_predictor(stages, Listener())
            fitted = self._fit_policy(stages, self.controller, predictor, ())
            forecast = getattr(fitted.policy, "own_forecast", self.forecast)
            if forecast and isinstance(history, History) and plans_on_forecast(fitted.policy):
                with progress("forecasting", 1):
                    forecaster = forecast.fit(history, history.as_of)
        return SavedPolicy(fitted.name, self.problem, fitted.policy, forecaster)

    def _fit_policies(
        self,
        stages: Stages,
        predictor: FittedPredictor | None,
        episodes: Episodes,
        listener: Listener,
    ) -> tuple[dict[str, FittedPolicy], dict[str, FittedForecast]]:
        """Each policy by its name, and likewise the forecast of each that plans on one."""
        policies, forecasts = dict[str, FittedPolicy](), dict[str, FittedForecast]()
        made: dict[int, FittedForecast] = {}
        for controller in self._controllers:
            fitted = self._fit_policy(stages, controller, predictor, policies)
            own = getattr(fitted.policy, "own_forecast", self.forecast)
            reported = self._reports(fitted)
            stage = own and self._forecasting(own, stages, reported)
            if stage and plans_on_forecast(fitted.policy):
                if id(own) not in made:
                    with stages.progress("forecasting", 1):
                        made[id(own)] = stage.run(episodes, self.problem.demand)
                    if reported and not any(self._reports(policies[name]) for name in forecasts):
                        listener.forecast_fitted(made[id(own)])
                forecasts[fitted.name] = made[id(own)]
            listener.policy_fitted(fitted)
            policies[fitted.name] = fitted
        return policies, forecasts

    @staticmethod
    def _reports(fitted: FittedPolicy) -> bool:
        """Whether a policy's forecast is scored and reported. A baseline's own one is not."""
        return not (fitted.is_baseline and hasattr(fitted.policy, "own_forecast"))

    def _forecasting(self, forecast: Forecast, stages: Stages, scored: bool) -> Forecasting | None:
        """The stage that fits a ``forecast``, if the problem has a history."""
        if not isinstance(history := self.problem.history, History):
            return None
        days = tuple(self.evaluation.forecast_days) if scored else None
        return Forecasting(forecast, history, stages.workers, stages.cache, stages.progress, days)

    def _fit_policy(
        self,
        stages: Stages,
        asked: Controller,
        predictor: FittedPredictor | None,
        earlier: Iterable[str],
    ) -> FittedPolicy:
        """Fit a policy and name it after the controller that made it, unlike all ``earlier``."""
        chosen = self._chosen(asked)
        fitted = stages.fit_policy(chosen, predictor, asked is not self.controller)
        if (name := fitted.name) == asked.name:
            return fitted
        log.info("on this problem, %s chose to run %s", asked.name, name)
        if name in (*earlier, *(each.name for each in self._controllers)):
            name = f"{name} for {asked.name}"
        return replace(fitted, name=name, asked_for=asked.name)

    def _fit_predictor(self, stages: Stages, listener: Listener) -> FittedPredictor | None:
        if self.predictor is None or not self._needs_predictor:
            return None
        if not self.predictor.needs_labels:
            return stages.unlabelled_predictor(self.predictor)
        train, test = stages.label(self.labels, "train"), stages.label(self.labels, "test")
        listener.labelled("train", train.value)
        listener.labelled("test", test.value)
        fitted = stages.fit_predictor(self.predictor, train, test)
        if self.controller is None or not self._uses_predictor(self.controller):
            return fitted
        chosen = self._chosen(self.controller)
        for number in range(1, self.labels.rounds + 1):
            trained = stages.fit_policy(chosen, fitted, is_baseline=False)
            reached = stages.label_reached(trained.policy, self.labels.per_round, number)
            listener.labelled(f"round_{number}", reached.value)
            # These labels took a whole training to get, and that counts toward offline time.
            seconds = trained.offline_seconds - test.seconds + reached.seconds
            train = Timed(Labels.join([train.value, reached.value]), seconds)
            fitted = stages.fit_predictor(self.predictor, train, test)
        return fitted

    def _simulated(self, episodes: Episodes) -> bool:
        """Whether these are the simulator's, and not some that were handed in."""
        first = episodes[:BLOCK]
        own = sample_episodes(self.problem, len(first), self.seed, "test")
        return isinstance(self.evaluation, Simulated) and np.array_equal(first.sizes, own.sizes)

    def _validate(
        self, stages: Stages, policies: list[FittedPolicy], variate: StateValues | None
    ) -> float:
        # A stream apart from the one that picks checkpoints, whose best is biased upward.
        episodes = sample_episodes(self.problem, self.validation_episodes, self.seed, "ranking")
        ranked = policies[:1] if self.controller else policies
        outcomes = (stages.evaluate(fitted, episodes, "validation") for fitted in ranked)
        return max(
            float(stages.with_control_variates(o, episodes, variate).sharpest.mean())
            for o in outcomes
        )


def compiling(workers: int) -> AbstractContextManager[object]:
    """A context in which workers compile the loops that nearly every backtest needs."""
    tasks = [(task, np.inf) for task in (compile_loading, compile_induction)]
    return meanwhile(_attempt, tasks, workers)


def _attempt(task: Callable[[], object], deadline: float) -> None:
    # Whatever goes wrong, the run will meet it too, and report it in its place.
    with threadpool_limits(1), suppress(Exception):
        if time.time() < deadline:
            task()
