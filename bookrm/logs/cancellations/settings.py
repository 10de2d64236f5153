"""The ``cancellations`` key of a problem file: a few chances, or the tables that a fit wrote."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.cancellations import Cancellations, Fees
from bookrm.core.demand import Demand
from bookrm.core.errors import SettingError, require, require_non_negative
from bookrm.core.problem import Problem
from bookrm.logs.cancellations.chance_tables import read_chances
from bookrm.logs.demand_table import time_left
from bookrm.tables.export_format import ExportFormat

_BANDS = 10
_CHANCES = {"cancel": 0.0, "no_show": 0.0, "tendered": 1.0, "tendered_spread": 0.0}
_LARGEST = {"cancel": 0.999, "no_show": 1, "tendered": 10, "tendered_spread": 3}


@dataclass(frozen=True, kw_only=True)
class ShowUp(Fees):
    """How often bookings are cancelled, fail to show or change size, and what they then pay.

    Each chance is one number, or a list with one for each class.

    Attributes
    ----------
    cancel
        The chance that a booking of the first period is cancelled. The rate is steady, so a later
        booking has less time to be.
    no_show
        The chance that a booking which was not cancelled fails to show.
    late_factor
        A factor on both for a booking of the last period. It grows evenly from 1 for the first.
    tendered, tendered_spread
        The mean of the tendered size over the booked one, and its deviation as a share of that.
    curves, shows
        The paths of two tables, as ``bookrm fit`` writes them, that replace all the above.
    """

    cancel: float | Sequence[float] = 0.0
    no_show: float | Sequence[float] = 0.0
    late_factor: float = 1.0
    tendered: float | Sequence[float] = 1.0
    tendered_spread: float | Sequence[float] = 0.0
    curves: Path | None = None
    shows: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_non_negative(self, "late_factor")
        for key, most in _LARGEST.items():
            values = np.asarray(getattr(self, key))
            require(np.all((values >= 0) & (values <= most)), key, f"must be from 0 to {most}")
        require(bool(self.curves) == bool(self.shows), "curves", "and shows go together")
        for key in self._given if self.curves else ():
            raise SettingError(key, "cannot be set beside the tables; edit those instead")

    @property
    def _given(self) -> list[str]:
        usual = _CHANCES.items()
        return [key for key, value in usual if np.any(np.not_equal(getattr(self, key), value))]

    def added_to(self, demand: Demand, lead_times: Floats | None = None) -> Demand:
        """Return ``demand`` with these cancellations. Give the problem's ``lead_times``, if any."""
        return replace(demand, cancellations=self.chances(demand, lead_times))

    def chances(
        self, demand: Demand, lead_times: Floats | None = None, spelling: ExportFormat | None = None
    ) -> Cancellations | None:
        """Return the chances for the classes and periods of ``demand``, or None if all show."""
        times = time_left(demand.periods, lead_times)
        fees = Fees(**{each.name: getattr(self, each.name) for each in fields(Fees)})
        if self.curves and self.shows:
            found = read_chances(Path(self.curves), Path(self.shows), demand, spelling)
            return found.for_classes(demand.kinds, times, fees)
        if not self._given:
            return None
        cancel, no_show, ratio, spread = (self._by_class(key, demand) for key in _CHANCES)
        bands = 1 if self.late_factor == 1 else min(_BANDS, demand.periods)
        edges = np.linspace(max(times[0], 1e-9), 0, bands + 1)
        factors, shape = np.linspace(1, self.late_factor, bands), (len(cancel), bands)
        rates = -np.log1p(-cancel) / edges[0] * factors
        each_resource = np.ones((*shape, demand.sizes.shape[1]))
        return Cancellations(
            edges=edges,
            hazards=np.repeat(rates[..., None], bands, axis=2),
            no_shows=np.minimum(no_show * factors, 1),
            ratios=ratio[..., None] * each_resource,
            spreads=spread[..., None] * each_resource,
            names=demand.names,
            kinds=np.arange(demand.num_classes),
            times=times,
            fees=fees,
        )

    def _by_class(self, key: str, demand: Demand) -> Floats:
        """Return a setting as a (classes, 1) array."""
        values, count = np.asarray(getattr(self, key), dtype=float), demand.num_classes
        complaint = f"must be one number, or one for each of the {count} classes"
        require(values.shape in ((), (count,)), f"cancellations.{key}", complaint)
        return np.broadcast_to(values, count)[:, None]


def cancelling[ProblemT: Problem](
    problem: ProblemT, show_up: ShowUp | None, export_format: ExportFormat | None = None
) -> ProblemT:
    """Give ``problem``, a dataclass with a ``cancellations`` field, any chances of ``show_up``."""
    chances = show_up and show_up.chances(problem.demand, problem.lead_times, export_format)
    return replace(cast(Any, problem), cancellations=chances) if chances else problem
