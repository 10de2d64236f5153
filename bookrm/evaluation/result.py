"""What a run found."""

from dataclasses import dataclass, field

import numpy as np
lazy import pandas as pd

from bookrm.core.arrays import Floats
from bookrm.core.controller import Curves
from bookrm.core.cost_model import FittedCostModel
from bookrm.core.display import Brief
from bookrm.core.episodes import Episodes
from bookrm.core.errors import SettingError
from bookrm.core.policy import Policy, plans_on_forecast
from bookrm.core.problem import Problem
from bookrm.core.solver import AnySolver
from bookrm.evaluation.bounds import Bound
from bookrm.evaluation.forecasting import FittedForecast
from bookrm.evaluation.scoring import Outcome
from bookrm.evaluation.statistics import Estimate, count_best, estimate
from bookrm.storage.saved_policy import SavedPolicy

#: The baseline that stands for a carrier's own system. A summary gives each policy's lead over it.
RIVAL = "pick_up_lp"

_UNKNOWN = Estimate(np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class FittedPredictor(Brief):
    """A cost model, its ``errors`` (``test_mae``...) and its predictions of the test labels."""

    cost_model: FittedCostModel
    errors: dict[str, float]
    test_costs: Floats
    test_predictions: Floats
    label_seconds: float = 0.0
    fit_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class FittedPolicy(Brief):
    """A policy with its training ``curves``.

    ``offline_seconds`` counts the labelling and fitting that it depends on, cached or not.
    ``name`` is that of the controller which made it. If another one was asked for, such as
    ``auto``, ``asked_for`` names that.
    """

    name: str
    policy: Policy
    curves: Curves
    offline_seconds: float
    is_baseline: bool
    asked_for: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Every policy's outcome on the same ``episodes``, the controller's first.

    ``validation_profit`` is the controller's, or with none the best baseline's, on episodes of
    its own and with control variates: the figure by which to choose between runs.
    """

    problem: Problem
    solver: AnySolver | None
    episodes: Episodes
    policies: dict[str, FittedPolicy]
    outcomes: dict[str, Outcome]
    predictor: FittedPredictor | None
    validation_profit: float
    bounds: list[Bound] = field(default_factory=list)
    forecast: FittedForecast | None = None
    #: For each allotment, the (episodes,) profit that would be earned more without it.
    displaced: dict[str, Floats] = field(default_factory=dict)

    @property
    def controller(self) -> FittedPolicy | None:
        return next((fitted for fitted in self.policies.values() if not fitted.is_baseline), None)

    @property
    def best_baseline(self) -> str | None:
        """The name of the baseline with the highest mean profit."""
        baselines = [name for name, fitted in self.policies.items() if fitted.is_baseline]
        return max(baselines, key=lambda name: self.outcomes[name].profit.mean(), default=None)

    @property
    def tightest_bound(self) -> Bound | None:
        """The lowest figure that is a bound, and neither an estimate nor contradicted."""
        proven = [b for b in self.bounds if b.kind in ("expected", "episodes") and not b.passed_by]
        return min(proven, key=lambda bound: bound.value, default=None)

    def as_sold(self, name: str) -> Episodes:
        """The episodes, with the options and the prices that a policy's customers took."""
        return self.outcomes[name].play.as_sold(self.episodes, self.problem.demand)

    @property
    def in_sequence(self) -> bool:
        """Whether the episodes are a log's departures, of which neighbours are alike."""
        return self.episodes.terms is not None and self.episodes.terms.days is not None

    def estimate(self, samples: Floats) -> Estimate:
        """The mean of (episodes,) ``samples``, with an interval that suits these episodes."""
        return estimate(samples, self.in_sequence)

    def profit_beside_bound(self, name: str) -> Floats:
        """(episodes,) a policy's profits; with control variates, if the bound is on their mean."""
        bound, outcome = self.tightest_bound, self.outcomes[name]
        return outcome.sharpest if bound and bound.profits is None else outcome.profit

    def _against_bound(self, name: str) -> tuple[Floats, Floats] | None:
        """(episodes,) samples of a policy's profit and of the tightest bound, to be paired."""
        bound = self.tightest_bound
        if bound is None or name not in self.outcomes:
            return None
        level = np.full(len(self.episodes), bound.value)
        return self.profit_beside_bound(name), level if bound.profits is None else bound.profits

    def _ratio(self, part: Floats, whole: Floats) -> Estimate:
        if not whole.mean() > 0:
            return _UNKNOWN
        share = float(part.mean() / whole.mean())
        # To first order, the ratio of two means errs as this does.
        return Estimate(share, self.estimate((part - share * whole) / whole.mean()).ci95)

    def _gap(self, name: str) -> Estimate:
        if (found := self._against_bound(name)) is None:
            return _UNKNOWN
        profit, bound = found
        return self._ratio(bound - profit, bound * np.sign(bound.mean()))

    def _share_closed(self, name: str) -> Estimate:
        """How much of the way from fcfs to the tightest bound a policy goes."""
        own, fcfs = self._against_bound(name), self._against_bound("fcfs")
        return self._ratio(own[0] - fcfs[0], own[1] - fcfs[0]) if own and fcfs else _UNKNOWN

    def summary(self) -> pd.DataFrame:
        """A row for each policy, as in summary.csv."""
        profits = {name: outcome.profit for name, outcome in self.outcomes.items()}
        reference = profits[self.best_baseline] if self.best_baseline else np.nan
        rows = []
        for name, best in zip(profits, count_best(np.array(list(profits.values()))), strict=True):
            profit, difference = map(self.estimate, (profits[name], profits[name] - reference))
            gap, share = self._gap(name), self._share_closed(name)
            steadied = self.outcomes[name].steadied
            expected = _UNKNOWN if steadied is None else estimate(steadied)
            rows.append(
                {
                    "policy": name,
                    "mean_profit": profit.mean,
                    "ci95": profit.ci95,
                    "offline_seconds": self.policies[name].offline_seconds,
                    "online_seconds": self.outcomes[name].online_seconds,
                    "vs_best_baseline": difference.mean,
                    "vs_best_baseline_ci95": difference.ci95,
                    "best_episodes": best,
                    "gap_to_bound": gap.mean,
                    "share_closed": share.mean,
                    "proven_costs": self.outcomes[name].proven.mean(),
                    "share_closed_ci95": share.ci95,
                    "gap_to_bound_ci95": gap.ci95,
                    "expected_profit": expected.mean,
                    "expected_profit_ci95": expected.ci95,
                }
            )
            if RIVAL in profits:
                lead = self.estimate(profits[name] - profits[RIVAL])
                rows[-1] |= {f"vs_{RIVAL}": lead.mean, f"vs_{RIVAL}_ci95": lead.ci95}
        return pd.DataFrame(rows)

    def saved_policy(self) -> SavedPolicy:
        """The controller's policy with its problem and forecast, for a `Desk` or for `save`."""
        if (fitted := self.controller) is None:
            raise SettingError("controller", "is none, so there is no policy to answer with")
        forecast = self.forecast if plans_on_forecast(fitted.policy) else None
        forecaster = forecast.forecaster if forecast else None
        return SavedPolicy(fitted.name, self.problem, fitted.policy, forecaster)

    def _headline(self) -> pd.DataFrame:
        columns = ["mean_profit", "ci95", "vs_best_baseline", "vs_best_baseline_ci95"]
        return self.summary().set_index("policy")[columns].dropna(axis=1, how="all").round(2)

    def __repr__(self) -> str:
        return f"Profits on {len(self.episodes):,} episodes\n{self._headline().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>Profits on {len(self.episodes):,} episodes</p>{self._headline().to_html()}"

    def __str__(self) -> str:
        return self.summary().to_string(index=False, float_format="{:.6g}".format)
