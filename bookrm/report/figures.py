"""The figures of a run. Each function gives None where the run has nothing for it to show."""

import numpy as np

from bookrm.evaluation.result import Result
from bookrm.report.backtest_figures import booking_curves, weekly_profits
from bookrm.report.canvas import BLUE, COLOURS, GREY, RED, canvas, picture, short, styled
from bookrm.report.forecast_figure import forecast_against_actual
from bookrm.report.network_figure import network_map
from bookrm.report.page import Picture
from bookrm.report.plans import sample_plan

_TIME_BINS = 30
_VALUE_BANDS = ("low value", "middle", "high value")


def run_figures(result: Result) -> list[Picture]:
    """Every figure that the run has the data for."""
    makers = [profits, weekly_profits, booking_curves, differences, gaps, training, predictions]
    makers += [acceptance, prices, network_map, sample_plan]
    with styled():
        made = [make(result) for make in makers]
        return list(filter(None, [*made[:3], forecast_against_actual(result.forecast), *made[3:]]))


def profits(result: Result) -> Picture:
    """Each policy's mean profit with its interval, and the tightest bound."""
    reference, names, bound = result.best_baseline, list(result.outcomes), result.tightest_bound
    shown = {name: result.profit_beside_bound(name) for name in names}
    steadied = all(shown[name] is result.outcomes[name].steadied for name in names)
    what, base = "Expected profit" if steadied else "Mean profit", shown.get(reference or "", 0.0)
    figure, axes = canvas()
    for place, (name, profit) in enumerate(shown.items()):
        colour = GREY if result.policies[name].is_baseline else BLUE
        width = np.nan_to_num(result.estimate(profit - base).ci95)
        axes.errorbar(profit.mean(), place, xerr=width, fmt="o", color=colour, capsize=4)
        label: dict[str, object] = {
            "xytext": (0, 8),
            "textcoords": "offset points",
            "ha": "center",
            "size": 9,
        }
        label["bbox"] = {"color": "white", "pad": 0.5}
        axes.annotate(f"{profit.mean():,.1f}", (profit.mean(), place), **label)
    if reference:
        axes.axvline(np.mean(base), color=GREY, linewidth=0.6)
    if bound:
        axes.axvline(bound.value, color=RED, linestyle="--", label=f"bound: {bound.name}")
        figure.legend(loc="outside upper right")
    axes.set_yticks(range(len(names)), map(short, names))
    axes.set(xlabel=what, ylim=(len(names) - 0.5, -0.7))
    axes.margins(x=0.1)
    of_what = f" of the paired difference from {reference}" if reference else ""
    return picture(figure, "profits", f"{what}, with the 95% interval{of_what}.")


def differences(result: Result) -> Picture | None:
    """A histogram of the controller's lead over the best baseline, by episode."""
    if not (result.controller and result.best_baseline):
        return None
    ours, theirs = result.controller.name, result.best_baseline
    lead = result.outcomes[ours].profit - result.outcomes[theirs].profit
    figure, axes = canvas()
    axes.hist(lead.round(6), bins=41, color=BLUE)
    axes.axvline(lead.mean(), color=RED, label=f"mean {lead.mean():+,.1f}")
    axes.set(xlabel=f"Profit of {short(ours)} less that of {short(theirs)}", ylabel="Episodes")
    axes.legend()
    shares = f"ahead in {np.mean(lead > 1e-6):.0%} and behind in {np.mean(lead < -1e-6):.0%}"
    return picture(figure, "differences", f"Episode by episode: {ours} is {shares}.")


def gaps(result: Result) -> Picture | None:
    """Box plots of each policy's distance from the best policy of each episode."""
    table = np.array([outcome.profit for outcome in result.outcomes.values()])
    table = table[:, table.max(axis=0) > 0]
    if len(table) < 2 or not table.size:
        return None
    figure, axes = canvas()
    gap, names = 100 * (1 - table / table.max(axis=0)), list(map(short, result.outcomes))
    axes.boxplot(gap.T, tick_labels=names, whis=(5, 95), showfliers=False, orientation="horizontal")
    axes.invert_yaxis()
    axes.set_xlabel("Gap to the episode's best policy, %")
    caption = "Gap to the best known, where that is a profit. Whiskers span 5% to 95% of episodes."
    return picture(figure, "gaps", caption)


def training(result: Result) -> Picture | None:
    """The controller's validation profit as its training goes on."""
    curves = result.controller.curves if result.controller else {}
    if "validation_profit" not in curves:
        return None
    figure, axes = canvas()
    members = [points for name, points in curves.items() if "member" in name]
    for points in members:
        axes.plot(*np.transpose(points), color=GREY, linewidth=0.7)
    axes.plot(*np.transpose(curves["validation_profit"]), ".-", color=BLUE)
    axes.set(xlabel="Training episodes", ylabel="Predicted profit")
    each = " Grey lines are the members." if members else ""
    return picture(
        figure, "training", f"Training, on validation episodes and predicted costs.{each}"
    )


def predictions(result: Result) -> Picture | None:
    """The predicted cost of each test label against the solver's."""
    if not result.predictor or not len(true := result.predictor.test_costs):
        return None
    figure, axes = canvas()
    axes.axline((true.min(), true.min()), slope=1, color=GREY, linewidth=0.7)
    axes.scatter(true, result.predictor.test_predictions, 8, BLUE, alpha=0.4, linewidths=0)
    axes.set(xlabel="The solver's cost", ylabel="Predicted cost")
    error = result.predictor.errors["test_mae"]
    return picture(figure, "predictions", f"The predictor on test labels: MAE {error:,.2f}.")


def acceptance(result: Result) -> Picture:
    """The share of low, middle and high value requests that the first policy accepts, by period."""
    name, outcome = next(iter(result.outcomes.items()))
    demand, requests = result.problem.demand, result.episodes.requests
    footprint = (demand.usage / demand.capacity).sum(axis=1)[demand.classes]
    worth = (demand.revenues / np.maximum(footprint, 1e-12))[requests]
    if (terms := result.episodes.terms) is not None:
        scale = terms.sizes / np.maximum(demand.sizes, 1e-300)[demand.classes[requests]]
        shares = (
            (terms.sizes / demand.capacity).sum(axis=2)
            if not demand.routes
            else scale.mean(axis=2) * footprint[requests]
        )
        worth = terms.prices / np.maximum(shares, 1e-12)
    arrived, bins = requests >= 0, _time_bins(requests.shape[1])
    cuts = np.quantile(worth[arrived], [1 / 3, 2 / 3]) if arrived.any() else np.zeros(2)
    bands = (worth > cuts[0] * (1 + 1e-6)).astype(int) + (worth >= cuts[1] * (1 - 1e-6))
    figure, axes = canvas()
    for band, label in enumerate(_VALUE_BANDS):
        offered = arrived & (bands == band)
        asked = np.array([offered[:, periods].sum() for periods in bins])
        taken = np.array([(offered & outcome.play.accepted)[:, p].sum() for p in bins])
        # A point that rests on a stray request or two would only mislead.
        shares = 100 * taken / np.where(asked > asked.max() / 50, asked, np.nan)
        if asked.any():
            axes.plot([p.mean() + 1 for p in bins], shares, ".-", color=COLOURS[band], label=label)
    axes.set(xlabel="Period", ylabel="Requests accepted, %", ylim=(-3, 103))
    if arrived.any():
        figure.legend(loc="outside upper center", ncols=3)
    caption = f"What {name} accepts, by thirds of revenue for the capacity used."
    return picture(figure, "acceptance", caption)


def prices(result: Result) -> Picture | None:
    """The first policy's opportunity costs by period."""
    name, outcome = next(iter(result.outcomes.items()))
    demand, costs = result.problem.demand, outcome.play.opportunity_costs
    # For each unit of the first resource, where requests differ in size.
    sizes = demand.sizes[demand.classes[result.episodes.requests], 0]
    if result.episodes.terms is not None:
        sizes = np.maximum(result.episodes.terms.sizes[..., 0], 1e-12)
    by_unit = demand.sizes[:, 0].min() > 0 and np.ptp(demand.sizes[:, 0]) > 0
    costs = costs / sizes if by_unit else costs
    samples = {
        p.mean() + 1: costs[:, p][np.isfinite(costs[:, p])] for p in _time_bins(costs.shape[1])
    }
    spans = {period: np.quantile(x, [0.25, 0.5, 0.75]) for period, x in samples.items() if len(x)}
    if not spans:
        return None
    low, median, high = np.transpose(list(spans.values()))
    figure, axes = canvas()
    axes.fill_between(list(spans), low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(list(spans), median, color=BLUE)
    unit = f" for a unit of {short(demand.measures[0])}" if by_unit else ""
    axes.set(xlabel="Period", ylabel=f"Opportunity cost{unit}")
    caption = f"What {name} asks of a request: the median, and the middle half."
    return picture(figure, "opportunity_costs", caption)


def _time_bins(periods: int) -> list[np.ndarray]:
    return np.array_split(np.arange(periods), min(periods, _TIME_BINS))
