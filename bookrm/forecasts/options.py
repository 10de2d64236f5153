"""The forecast methods that the ``forecast`` config group offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from bookrm.core.arrays import Floats
from bookrm.core.errors import require, require_between, require_non_negative
from bookrm.core.history import Forecaster, History
from bookrm.forecasts.calendar import Design
from bookrm.forecasts.cells import Cells, cells_of
from bookrm.forecasts.forecaster import MOST_DEPARTURES, fit_on_calendar
from bookrm.forecasts.pick_up import fit_pick_up
from bookrm.forecasts.regression import Effects, fit_effects
from bookrm.logs.history_file import recent

_MEMORY = 120.0
# As a half-life, this weighs all the dates of a log about alike.
_ALL_DATES = 1e5


@dataclass(frozen=True, kw_only=True)
class Plain:
    """A forecast that takes all departures to be alike, as the thesis does.

    Attributes
    ----------
    stretches
        The number of booking intervals, each with its own demand, sizes and prices.
    refit_days
        How often a backtest fits it again.
    """

    stretches: int = 8
    refit_days: float = 7.0

    name: ClassVar[str] = "plain"

    def __post_init__(self) -> None:
        require_between(self, 1, 30, "stretches")
        require_between(self, 1, 10_000, "refit_days")

    def regress(self, design: Design, targets: Floats, weights: Floats, departures: int) -> Effects:
        """Fit one quantity of the (departures, intervals) cells."""
        return fit_effects(design, targets, weights, design.groups == 0, levels=False)

    def uses_patterns(self, departures: int) -> bool:
        return False

    @property
    def _lag(self) -> float:
        # A desk refits at least weekly, however seldom a backtest does.
        return min(self.refit_days, 7) / 2

    def fit(self, history: History, now: float) -> Forecaster | None:
        cells = cells_of(self._learned_from(history), now, self.stretches)
        return self._forecaster(cells) if cells else None

    def _learned_from(self, history: History) -> History:
        return recent(history, MOST_DEPARTURES)

    def _forecaster(self, cells: Cells) -> Forecaster:
        departures = int(cells.left.sum())
        regress = partial(self.regress, departures=departures)
        return fit_on_calendar(cells, regress, self.uses_patterns(departures))


@dataclass(frozen=True, kw_only=True)
class PickUp(Plain):
    """Classical pick-up: each booking interval brings the mean of the last eight like departures.

    Those are of the same lane and weekday, and have passed that interval. Without dates it is
    `Plain`.
    """

    name = "pick_up"

    def _learned_from(self, history: History) -> History:
        return recent(history)

    def _forecaster(self, cells: Cells) -> Forecaster:
        if not cells.history.dated:
            return super()._forecaster(cells)
        return fit_pick_up(cells, (), _MEMORY, self._lag)


@dataclass(frozen=True, kw_only=True)
class Seasonal(Plain):
    """A regression on weekday, season, trend and lane, updated by a departure's own requests."""

    name = "seasonal"

    def regress(self, design: Design, targets: Floats, weights: Floats, departures: int) -> Effects:
        return fit_effects(design, targets, weights, design.groups >= 0, levels=True)

    def uses_patterns(self, departures: int) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Auto(Seasonal):
    """Blends many simple forecasts of pick-up, each weighted by its own past errors.

    A log without dates has no order in time. It gets `Plain`, or as much of `Seasonal` as it
    supports.

    Attributes
    ----------
    min_departures
        With fewer that have left, it is `Plain`.
    half_lives
        Of the exponential smoothing, in dates of departure. The mean of all dates is tried too.
    memory
        The half-life of past errors, in the same unit.
    evidence
        Without dates: the gain in log marginal likelihood that lanes must bring; levels, half.
    """

    stretches: int = 6
    min_departures: int = 6
    evidence: float = 6.0
    half_lives: Sequence[float] = (4, 14, 60)
    memory: float = _MEMORY

    name = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_non_negative(self, "min_departures", "evidence")
        require_between(self, 5, 10_000, "memory")
        positive = all(0 < each < float("inf") for each in self.half_lives)
        require(positive, "half_lives", f"must each be above 0, got {list(self.half_lives)}")
        object.__setattr__(self, "half_lives", tuple(map(float, self.half_lives)))

    def _learned_from(self, history: History) -> History:
        return recent(history) if history.dated else super()._learned_from(history)

    def _forecaster(self, cells: Cells) -> Forecaster:
        if not (cells.history.dated and self.uses_patterns(int(cells.left.sum()))):
            return super()._forecaster(cells)
        return fit_pick_up(cells, (*self.half_lives, _ALL_DATES), self.memory, self._lag)

    def regress(self, design: Design, targets: Floats, weights: Floats, departures: int) -> Effects:
        best = Plain.regress(self, design, targets, weights, departures)
        if self.uses_patterns(departures):
            levelled = fit_effects(design, targets, weights, design.groups == 0, levels=True)
            best = levelled if levelled.evidence > best.evidence + self.evidence / 2 else best
            full = super().regress(design, targets, weights, departures)
            best = full if full.evidence > best.evidence + self.evidence else best
        return best

    def uses_patterns(self, departures: int) -> bool:
        return departures >= self.min_departures
