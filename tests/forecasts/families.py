"""Simulated logs whose demand is known, for tests and benchmarks of forecasts."""

import numpy as np
import pandas as pd

from bookrm import History
from bookrm.core.streams import stream
from bookrm.core.window import Window
from bookrm.forecasts.accuracy import accuracy
from bookrm.forecasts.walk import Fits, fit_at, forecasts_at, refit_batches

#: 1 January 2024, in days since 1970.
MONDAY = 19_723.0

#: For each family, the factor on demand as a function of the share of the log that has passed.
FAMILIES = {
    "steady": lambda t: np.ones_like(t),
    "growth that levels off": lambda t: 0.35 + 0.65 * np.minimum(t / 0.7, 1),
    "slow start": lambda t: 0.1 + 0.9 / (1 + np.exp(-12 * (t - 0.45))),
    "step": lambda t: np.where(t < 0.72, 0.6, 1.2),
    "slump that does not return": lambda t: np.interp(t, [0.66, 0.74], [1.7, 0.85]),
}


def simulated_log(means, seed=0, horizon=28, spread=0.0):
    """Daily departures, from (days, lanes) mean requests. Late requests pay more.

    Each departure's level of demand is also multiplied by a factor with this ``spread``.
    """
    rng, means = stream(seed, "family"), np.reshape(means, (len(means), -1))
    levels = rng.lognormal(-(spread**2) / 2, spread, means.shape)
    departure_of = np.repeat(np.arange(means.size), rng.poisson(means * levels).ravel())
    day, lane = np.divmod(departure_of, means.shape[1])
    lead_times = horizon * rng.random(len(day)) ** 1.5
    weights = rng.choice([100.0, 200, 300, 500], len(day))
    rates = rng.uniform(0.6, 1.4, len(day)) * (2.6 - 1.2 * lead_times / horizon)
    columns = {
        "departure": np.char.add("L", lane.astype(str)),
        "departure_date": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"),
    }
    amounts = {"lead_time": lead_times.round(4), "weight": weights}
    return pd.DataFrame(columns | amounts | {"revenue": (weights * rates).round(2)})


def family_log(name, seed=0, days=520, requests=16):
    """One lane of a family, whose departures also differ by chance."""
    return simulated_log(requests * FAMILIES[name](np.arange(days) / days), seed, spread=0.15)


def history_of(log, events=None):
    """A finished log as a history, without going through a reader."""
    log = log.sort_values(["departure_date", "departure", "lead_time"], ascending=[1, 1, 0])
    groups = log.groupby(["departure_date", "departure"])
    first = groups.head(1)
    days = (first["departure_date"] - pd.Timestamp("1970-01-01")).dt.days.to_numpy(float)
    return History(
        days,
        first["departure"].to_numpy(str),
        np.full((len(days), 1), np.inf),
        np.full(len(days), -np.inf),
        groups.ngroup().to_numpy(),
        log["lead_time"].to_numpy(),
        log[["weight"]].to_numpy(),
        log["revenue"].to_numpy(),
        window=Window(),
        events=events,
    )


def scored(forecast, history, days_left, first):
    """The accuracy on the departures from the ``first`` on, with the forecast refitted in time."""
    departures = np.repeat(np.arange(first, len(history)), len(days_left))
    times = np.resize(np.array(days_left, dtype=float), len(departures))
    batches = refit_batches(forecast, history, history.days[departures] - times)
    fits = Fits.join([fit_at(forecast, history, batch) for batch in batches])
    return accuracy(history, departures, times, forecasts_at(fits, history, departures, times))
