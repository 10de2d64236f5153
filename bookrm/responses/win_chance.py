"""A customer who takes a quote or leaves it, with a chance that falls as the price rises."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from bookrm.core.arrays import Floats, Ints
from bookrm.core.book import Bookings
from bookrm.core.demand import Demand
from bookrm.core.errors import SettingError, require, require_between, require_positive
from bookrm.core.problem import Problem
from bookrm.responses.tariff import Tariff

#: The keys that say what the seller may quote. The others describe the customer.
LIMITS = ("floor", "ceiling", "points", "min_price", "max_price", "price_step", "grid")


@dataclass(frozen=True, kw_only=True)
class WinChance:
    """The chance of winning goes by the quote's multiple of the request's reference price.

    It is its own `Market`, with one option.

    Attributes
    ----------
    curve, chance, sensitivity
        At the reference price a quote is won with this ``chance``. Each further 1% takes a
        hundredth of the ``sensitivity`` off its log-odds; or off its logarithm, if ``exponential``.
    floor, ceiling, points
        The lowest and the highest multiple that may be quoted, and how many are tried.
    min_price, max_price, price_step, grid
        In money: limits on any quote, a step of which each is a multiple, or the only prices.
    seen, tariff
        From a fit: the multiples that the log had, and where a table's reference prices come from.
    """

    curve: Literal["logistic", "exponential"] = "logistic"
    chance: float = 0.7
    sensitivity: float = 4.0
    floor: float = 0.5
    ceiling: float = 2.5
    points: int = 201
    min_price: float = 0.0
    max_price: float | None = None
    price_step: float | None = None
    grid: Sequence[float] = ()
    seen: Sequence[float] = ()
    tariff: Tariff | None = None

    def __post_init__(self) -> None:
        require(0 < self.chance < 1, "chance", f"must be above 0 and below 1, got {self.chance}")
        given = [key for key in ("max_price", "price_step") if getattr(self, key) is not None]
        require_positive(self, "sensitivity", "floor", *given)
        require_between(self, 1, 5000, "points")
        require(self.floor <= self.ceiling < np.inf, "ceiling", "must not be below the floor")
        require(
            0 <= self.min_price <= (self.max_price or np.inf),
            "min_price",
            "must be from 0 to max_price",
        )
        require(all(0 < price < np.inf for price in self.grid), "grid", "must be prices above 0")
        require(len(self.seen) in (0, 2), "seen", "must be the lowest and the highest multiple")

    def market(self, problem: Problem) -> WinChance:
        references = problem.demand.revenues
        if np.isnan(self.prices(np.arange(self.num_offers), references[:, None, None])).all():
            low, high = self.floor * references.min(), self.ceiling * references.max()
            raise SettingError(
                "grid" if self.grid else "",
                f"leaves no price to quote: in money, the floor and the ceiling allow {low:,.6g} "
                f"to {high:,.6g}, and min_price, max_price, price_step and grid hold as well",
            )
        return self

    @property
    def num_offers(self) -> int:
        return len(self.grid) or self.points

    def option_types(self, types: Ints) -> Ints:
        return types[:, None]

    def options(self, demand: Demand, requests: Bookings) -> list[Bookings]:
        return [requests]

    def prices(self, offers: Ints, references: Floats) -> Floats:
        low = np.maximum(self.floor * references, self.min_price)
        high = np.minimum(self.ceiling * references, self.max_price or np.inf)
        if self.grid:
            prices = np.sort(self.grid)[offers][..., None] + 0 * references
        else:
            multiples = np.linspace(self.floor, self.ceiling, self.points)[offers][..., None]
            prices = np.minimum(np.maximum(multiples * references, low), high)
        if step := None if self.grid else self.price_step:
            inside = np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9)
            prices = (step * np.clip(np.round(prices / step), *inside)).round(10)
        allowed = (prices >= low * (1 - 1e-9)) & (prices <= high * (1 + 1e-9)) & (references > 0)
        return np.where(allowed, prices, np.nan)

    def chances(self, types: Ints, references: Floats, prices: Floats) -> Floats:
        fall = self.sensitivity * (prices / np.maximum(references, 1e-300) - 1)
        if self.curve == "exponential":
            return np.nan_to_num(np.exp(np.minimum(np.log(self.chance) - fall, 0)))
        return np.nan_to_num(expit(logit(self.chance) - fall))

    def best_offer(self, types: Ints, references: Floats, costs: Floats) -> Floats:
        return self.best_price(references[:, 0], costs[:, 0])[:, None]

    def best_price(self, references: Floats, costs: Floats, least: Floats | float = 0.0) -> Floats:
        """(batch,) the quotes, none below ``least``; NaN where no price covers the cost."""
        prices = self.prices(np.arange(self.num_offers), references[:, None, None])[..., 0]
        covers = prices >= np.maximum(costs, least)[:, None]
        chances = self.chances(np.zeros(0, dtype=int), references[:, None], prices)
        margins = np.where(covers, chances * np.where(covers, prices - costs[:, None], 0), -1)
        best = prices[np.arange(len(prices)), margins.argmax(axis=1)]
        return np.where(covers.any(axis=1), best, np.nan)
