"""A forecast's errors: as the rows of forecasts.csv, as MLflow's metrics, and as a table."""

import numpy as np
import pandas as pd

from bookrm.evaluation.forecasting import FittedForecast
from bookrm.evaluation.statistics import estimate
from bookrm.forecasts.accuracy import QUANTITIES, Accuracy
from bookrm.forecasts.intervals import COVERAGE
from bookrm.logs.times import day_label
from bookrm.report.cells import TextTable, with_interval

_IN_ORDER = ("requests", "weight", "revenue")


def forecast_records(scored: Accuracy) -> pd.DataFrame:
    """A row for each departure and time before it."""
    assert scored.days is not None
    assert scored.days_left is not None
    dated = not np.isnan(scored.days).any()
    labels = {day: day_label(day) for day in np.unique(scored.days)} if dated else {}
    columns = {
        "departure_date": [labels.get(day) for day in scored.days],
        "lane": scored.lanes,
        "days_left": scored.days_left.astype(float if np.any(scored.days_left % 1) else int),
    }
    figures = {"": scored.forecast[..., 0], "_low": scored.forecast[..., 1]}
    figures |= {"_high": scored.forecast[..., 2], "_actual": scored.actual}
    for suffix, values in (figures | {"_naive": scored.naive[..., 0]}).items():
        columns |= {name + suffix: values[:, QUANTITIES.index(name)] for name in _IN_ORDER}
    # Without dates, only its place in the log tells a departure from another.
    return pd.DataFrame(columns | ({} if dated else {"departure": scored.departures + 1}))


def forecast_metrics(fitted: FittedForecast) -> dict[str, float]:
    """Errors and coverage, beside the naive forecast's, under their names in MLflow."""
    found = {"time/forecast_seconds": fitted.seconds}
    if scored := fitted.accuracy:
        found |= {f"forecast/{name}": float(each.mean()) for name, each in scored.scores().items()}
        found |= {f"forecast/{q}_relative_error": scored.relative_error(q) for q in QUANTITIES}
        # Replayed departures are a test set, by which nothing may be chosen.
        split = "validation" if fitted.outlooks is None else "test"
        found[f"{split}/forecast_error"] = scored.relative_error()
    return {name: value for name, value in found.items() if not np.isnan(value)}


def forecast_table(
    fitted: FittedForecast, by_leg: bool = False, measure: str = "weight"
) -> TextTable | None:
    """The forecast's errors on the demand still to come, beside those of a naive forecast."""
    if fitted.forecaster is None:
        return None
    notes = [f"The forecast, as of the end of the fit: {fitted.forecaster.describe()}."]
    notes += ["Here each leg of a day counts as a departure."] * by_leg
    if (scored := fitted.accuracy) is None:
        return TextTable(["Forecast"], [], [*notes, "The log is too short to score it."])
    scores, rows = scored.scores(), []
    for quantity in (each for each in _IN_ORDER if f"{each}_mae" in scores):
        relative = with_interval(*relative_error(scored, quantity))
        for name, prefix in (("forecast", ""), ("naive", "naive_")):
            error, bias, held = (
                estimate(scores[f"{prefix}{quantity}_{score}"], in_sequence=True)
                for score in ("mae", "bias", "coverage")
            )
            cells = [with_interval(*error), "" if prefix else relative, with_interval(*bias, "+")]
            shares = with_interval(100 * held.mean, 100 * min(held.ci95, 1))
            rows.append([f"{quantity.replace('weight', measure)}, {name}", *cells, shares])
    days = np.unique(() if scored.days_left is None else scored.days_left)[::-1]
    notes.append(
        f"Scored with {', '.join(f'{each:g}' for each in days)} days left, on "
        f"{len(scores['revenue_mae']):,} departures that it had not seen. Naive is the mean of the "
        "last four on that lane and weekday, with an interval from the lane's last 28."
    )
    header = ["Still to come", "Mean absolute error", "Over naive", "Bias"]
    return TextTable([*header, f"In the {COVERAGE:.0%} interval, %"], rows, notes)


def relative_error(scored: Accuracy, quantity: str = "revenue") -> tuple[float, float]:
    """The error over the naive forecast's, and half its 95% interval."""
    ratio, scores = scored.relative_error(quantity), scored.scores()
    ours, naive = scores[f"{quantity}_mae"], scores[f"naive_{quantity}_mae"]
    # To first order, the ratio of two means errs as this does.
    return ratio, estimate((ours - ratio * naive) / (naive.mean() or 1), in_sequence=True).ci95
