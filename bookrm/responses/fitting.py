"""Fits a response to quotes that were won and lost, or to options that were shown and chosen."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import expit
lazy import pandas as pd

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import FileError, SettingError, require, suggest
from bookrm.responses.choice import MOST_OPTIONS, Choice, Segment
from bookrm.responses.logit import Logit, fit_logit
from bookrm.responses.tariff import REFERENCES, fit_tariff
from bookrm.responses.win_chance import WinChance
from bookrm.tables.clock_times import exact_clock_text, read_clock
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table

_NO_RESPONSE = "So no price is quoted, and answers keep to the minimum price."
_NO_EXPERIMENT = (
    "Unless the prices were set at random, they may reflect what the seller knew of each customer. "
    "That hides a part of the response; give such columns as terms."
)
# The fewest of each answer, the least deviation of the multiples, and the least elasticity at the
# highest of them. The range that counts as seen leaves out this share at each end.
_FEWEST, _LEAST_SPREAD, _LEAST_ELASTICITY, _STRAYS = 10, 0.01, 0.1, 0.01
_MOST_LEVELS = 50


@dataclass(frozen=True, eq=False, repr=False)
class ResponseFit:
    """What a log tells of its customers. The ``response`` is None if that is too little to act on.

    ``answers`` is (rows,) whether each quote was won or each option chosen. ``terms`` name the
    coefficients of the ``logit``, and the ``notes`` say what to make of it.
    """

    answers: Bools
    terms: Sequence[str] = ()
    logit: Logit | None = None
    response: WinChance | Choice | None = None
    notes: Sequence[str] = field(default_factory=list)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each term, with its coefficient and its standard error."""
        found = (self.logit.coefficients, self.logit.errors) if self.logit else ((), ())
        columns = dict(zip(("coefficient", "standard_error"), found, strict=True))
        return pd.DataFrame(columns, pd.Index(self.terms if self.logit else [], name="term"))

    @property
    def settings(self) -> dict[str, Any] | None:
        """The ``response`` as the node of a config."""
        if self.response is None:
            return None
        kind = type(self.response)
        # By way of JSON, which leaves only lists and dicts.
        keys: dict[str, Any] = json.loads(json.dumps(asdict(self.response)))
        return {"_target_": f"{kind.__module__}.{kind.__name__}"} | keys

    def __repr__(self) -> str:
        return "\n".join([self.estimates.to_string()] * bool(self.logit) + [*self.notes])

    def unusable(self, cause: str) -> ResponseFit:
        """This fit without a response, for the given ``cause``."""
        return replace(self, response=None, notes=[f"WARNING: {cause}. {_NO_RESPONSE}"])


def price_column(table: Table) -> str:
    """The name of the column with the price that was asked."""
    return "quoted_price" if "quoted_price" in table else "revenue"


def reference_columns(table: Table, titles: Sequence[str]) -> list[str]:
    """The columns with these ``titles``; or else the first of `REFERENCES` that most rows have."""
    usual = [name for name in table.present(*REFERENCES) if table.filled(name).mean() >= 0.5]
    return [_named(table, each, "relative_to") for each in titles] or usual[:1]


def fit_quotes(
    table: Table, won: Bools, columns: Sequence[str] = (), terms: Sequence[str] = ()
) -> ResponseFit:
    """Fit the log-odds of winning to the price over each of some ``columns``, and to ``terms``.

    With no such column, the price is taken over a tariff by size.
    """
    prices = table.amounts(price_column(table))
    fit = ResponseFit(won)
    if min(won.sum(), (~won).sum()) < _FEWEST:
        counts = f"{won.sum():,} quotes were won and {(~won).sum():,} lost"
        return fit.unusable(f"{counts}, which cannot tell how the chance of winning falls")
    references = {name: table.amounts(name) for name in columns}
    tariff = fit_tariff(table, next(iter(references.values()), prices), next(iter(columns), None))
    references = references or {"usual price": tariff.of_table(table).clip(1e-300)}
    ratios = {f"price / {name}": prices / own for name, own in references.items()}
    multiples = next(iter(ratios.values()))
    if (spread := multiples.std() / multiples.mean()) < _LEAST_SPREAD:
        return fit.unusable(f"the prices have too little spread, {spread:.1%}, to show a response")
    if (highest := multiples[won].max()) <= multiples[~won].min():
        cause = f"every quote above {highest:.2f} times its reference was lost, and all below won"
        return fit.unusable(f"{cause}, which looks like a rule of the seller's and fits no curve")
    design = {"constant": np.ones(len(won))} | ratios | _terms(table, terms)
    matrix = np.column_stack([*design.values()])
    if (logit := fit_logit(matrix, np.arange(len(won)), won, may_leave=True)) is None:
        return fit.unusable(f"the log cannot tell {', '.join(design)} apart")

    # Each ratio rises with the first, so the slope in that is a weighted sum of them.
    fit, weights = replace(fit, terms=[*design], logit=logit), np.zeros(len(design))
    weights[1 : len(ratios) + 1] = [np.mean(each / multiples) for each in ratios.values()]
    fall, error = -weights @ logit.coefficients, np.sqrt(weights @ logit.covariance @ weights)
    slope = f"the log-odds of winning change by {-fall:+.3g} ± {1.96 * error:.2g} for each multiple"
    if fall < -1.96 * error:
        return fit.unusable(f"the response has the wrong sign: {slope}. {_NO_EXPERIMENT[:-1]}")
    if fall <= 1.96 * error:
        return fit.unusable(f"the prices have too little spread, or are too few: {slope}")
    low, high = np.quantile(multiples, [_STRAYS, 1 - _STRAYS], method="nearest")
    log_odds = matrix @ logit.coefficients + fall * multiples
    if fall * high * (1 - expit(log_odds - fall * high).mean()) < _LEAST_ELASTICITY:
        return fit.unusable(f"the response is too weak to believe: {slope}. {_NO_EXPERIMENT[:-1]}")
    seen = (float(np.ceil(1e4 * low) / 1e4), float(np.floor(1e4 * high) / 1e4))
    if seen[0] >= seen[1]:
        return fit.unusable("the prices have too little spread: nearly all are alike")
    response = WinChance(
        chance=float(np.clip(expit(log_odds - fall).mean(), 1e-9, 1 - 1e-9)),
        sensitivity=float(fall),
        floor=seen[0],
        ceiling=seen[1],
        price_step=0.01 if prices.min() > 1 else None,
        seen=seen,
        tariff=tariff,
    )
    said = (
        f"A quote at the {next(iter(references)).replace('_', ' ')} wins {response.chance:.0%} of "
        f"the time. Quotes keep to the multiples that were seen, {low:.2f} to {high:.2f}."
    )
    return replace(fit, response=response, notes=[said, _NO_EXPERIMENT])


def fit_choices(
    table: Table, chosen: Bools, terms: Sequence[str] = (), relative_to: Sequence[str] = ()
) -> ResponseFit:
    """Fit each option's utility: a constant, its price if that differs, and the ``terms``.

    The table has the options that could be taken, and at most one of an offer is ``chosen``.
    The price is taken over any column that it is ``relative_to``. Where nobody walked away, the
    constant of the option that was most chosen is 0.
    """
    offers, (names, options) = table.labels("offer")[1], _options(table)
    taken = np.bincount(offers, chosen)
    may_leave = bool(np.any(taken == 0))
    base = -1 if may_leave else np.bincount(options, chosen).argmax()
    design = {f"{name} constant": 1.0 * (options == n) for n, name in enumerate(names) if n != base}
    if price_column(table) in table:
        prices = table.amounts(price_column(table))
        for name in relative_to:
            table.refuse(table.amounts(name) == 0, name, "must be above 0")
            prices = prices / table.amounts(name).clip(1e-300)
        differs = np.any(prices != prices[np.unique(offers, return_index=True)[1]][offers])
        design |= {"price": prices} if differs else {}
    design |= _terms(table, [each for each in terms if plain_name(each) != "price"])
    fit, matrix = ResponseFit(chosen, [*design]), np.transpose([*design.values()])
    if not (design and (logit := fit_logit(matrix, offers, chosen, may_leave))):
        return fit.unusable(f"the log cannot tell {', '.join(design) or 'the options'} apart")
    fit = replace(fit, logit=logit)
    if "price" in design and (slope := logit.coefficients[[*design].index("price")]) > 0:
        return fit.unusable(f"the response has the wrong sign: {slope:+.3g} for each unit of price")
    if min(np.sum(taken == 0), taken.sum()) < _FEWEST:
        counts = f"{taken.sum():,.0f} customers chose and {np.sum(taken == 0):,} walked away"
        return fit.unusable(f"{counts}, which cannot tell what is lost by showing less")
    if len(names) > MOST_OPTIONS:
        return fit.unusable(f"there are {len(names)} options, and the limit is {MOST_OPTIONS}")
    utilities = np.bincount(options, matrix @ logit.coefficients) / np.bincount(options)
    response = Choice(options=tuple(names), segments=(Segment(1.0, tuple(utilities.tolist())),))
    said = (
        "All customers are taken as one segment, and each option at its mean price and terms. So "
        "a chance in an answer does not change with the price."
    )
    return replace(fit, response=response, notes=[said])


def _options(table: Table) -> tuple[list[str], Ints]:
    """The options' names, and each row's index among them: by its option, or else its window."""
    if "option" in table or "window_start" not in table:
        names, options = table.labels("option")
    else:
        clocks = (read_clock(table, name).tolist() for name in ("window_start", "window_end"))
        ends = (["" if np.isnan(at) else exact_clock_text(at) for at in own] for own in clocks)
        found, options = np.unique([*map("-".join, zip(*ends, strict=True))], return_inverse=True)
        names = found.tolist()
    if len(names) > _MOST_LEVELS:
        raise FileError(f"{table.path} has {len(names):,} options; name each alike in all offers")
    return names, options


def _terms(table: Table, titles: Sequence[str]) -> dict[str, Floats]:
    """A column of numbers is one term. One of words has a term for each but the commonest."""
    terms: dict[str, Floats] = {}
    for name in (_named(table, title, "terms") for title in titles):
        if any(value[-1:].isdigit() for value in table.column(name).values[:1]):
            try:
                terms[name] = table.numbers(name)
                continue
            except FileError:
                pass
        levels, places = table.labels(name)
        require(len(levels) <= _MOST_LEVELS, "terms", f"{name} is neither numbers nor a few words")
        others = np.delete(np.arange(len(levels)), np.bincount(places).argmax())
        terms |= {f"{name} is {levels[level]}": 1.0 * (places == level) for level in others}
    return terms


def _named(table: Table, title: str, key: str) -> str:
    for name, column in table.columns.items():
        if plain_name(title) in (name, plain_name(column.title)):
            return name
    raise SettingError(key, f"there is no column {title!r}; {suggest(title, table.titles)}")
