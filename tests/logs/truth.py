"""The forecast of one who is told how the seasons example makes its log."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bookrm import BookingCurve, RemainingDemand
from bookrm.forecasts.mix import clock, intervals_of, mixes
from examples.seasons.make_log import shipments


@dataclass(frozen=True, eq=False)
class Truth:
    """Knows each flight's own level of demand and of prices, but not its requests."""

    log: pd.DataFrame

    refit_days = 10_000

    @cached_property
    def mix(self):
        many = pd.DataFrame(shipments(200_000, np.random.default_rng(1)))
        times, ones = clock(many["lead_time"].to_numpy(), 12), np.ones(len(many))
        places = intervals_of(times, many["lead_time"].to_numpy())
        sizes, prices = many[["weight", "volume"]].to_numpy(), many["revenue"].to_numpy()
        return mixes(times, places, sizes, prices, 0 * places, ones)[-1]

    @cached_property
    def levels(self):
        days = (self.log["departure_date"] - pd.Timestamp(0)).dt.days
        return self.log.groupby(["departure", days])[["demand", "rate"]].first()

    def fit(self, history, now):
        return self

    def curve(self, lane, day):
        demand, rate = self.levels.loc[(lane, int(day))]
        shares = np.diff(self.mix.edges)
        return BookingCurve(self.mix, demand * shares, np.full(len(shares), rate))

    def outlook(self, curve, lead_time, seen):
        return RemainingDemand(curve, float(curve.mix.progress_at(lead_time)))

    def describe(self):
        return "the truth"
