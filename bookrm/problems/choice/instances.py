"""Instances from settings, or from a JSON file with the same keys and several cases."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bookrm.config.building import convert
from bookrm.core.errors import FileError, SettingError, require, require_non_negative
from bookrm.problems.choice.model import ChoiceNetwork
from bookrm.tables.text import read_text


@dataclass(frozen=True)
class Product:
    """Its ``fare``, the ``legs`` from 1 on each of which it takes a seat, and its name."""

    fare: float
    legs: Sequence[int]
    product: str = ""

    def __post_init__(self) -> None:
        require(0 < self.fare < np.inf, "fare", f"must be above 0, got {self.fare}")


@dataclass(frozen=True)
class CustomerSegment:
    """Its chance of coming in a period, its weight for each product, and its name."""

    arrival_probability: float
    weights: Sequence[float]
    segment: str = ""

    def __post_init__(self) -> None:
        require_non_negative(self, "arrival_probability")
        require(all(0 <= each < np.inf for each in self.weights), "weights", "must be at least 0")


@dataclass(frozen=True)
class Case:
    """The seats on each leg, and each segment's weight for buying nothing."""

    capacities: Sequence[int]
    no_purchase_weights: Sequence[float]
    capacity_scale: float | None = None


def choice_network(
    periods: int,
    products: Sequence[Product],
    segments: Sequence[CustomerSegment],
    cases: Sequence[Case],
    case: int = 0,
    path: Path | None = None,
) -> ChoiceNetwork:
    """One ``case``, counted from 0, of the instance in ``path``, or else of the other settings."""
    if path is not None:
        return _from_file(Path(path), case)
    require(0 <= case < len(cases), "case", f"must be from 0 to {len(cases) - 1}, got {case}")
    require(periods > 0, "periods", "must be above 0")
    own, key = cases[case], f"cases.{case}"
    nothing, usage = (
        np.array(own.no_purchase_weights),
        np.zeros((len(products), len(own.capacities))),
    )
    require(min(own.capacities, default=0) > 0, f"{key}.capacities", "must each be above 0")
    given = len(nothing) == len(segments) > 0 and np.all(nothing > 0)
    require(given, f"{key}.no_purchase_weights", "needs one above 0 for each segment")
    for place, product in enumerate(products):
        known = product.legs and all(1 <= leg <= usage.shape[1] for leg in product.legs)
        require(known, f"products.{place}.legs", f"must be from 1 to {usage.shape[1]}")
        np.add.at(usage[place], np.array(product.legs) - 1, 1)
    for place, segment in enumerate(segments):
        complaint = f"needs one for each of the {len(products)} products"
        require(len(segment.weights) == len(products), f"segments.{place}.weights", complaint)
    return ChoiceNetwork(
        periods,
        np.array(own.capacities, dtype=float),
        np.array([product.fare for product in products]),
        usage,
        np.array([segment.arrival_probability for segment in segments]),
        np.array([segment.weights for segment in segments]) / nothing[:, None],
        tuple(product.product or str(number) for number, product in enumerate(products, 1)),
    )


def _from_file(path: Path, case: int) -> ChoiceNetwork:
    try:
        document: Any = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid JSON: {error}") from None
    hints: dict[str, Any] = {"periods": int, "products": Sequence[Product]}
    hints |= {"segments": Sequence[CustomerSegment], "cases": Sequence[Case]}
    try:
        for key in hints:
            require(isinstance(document, dict) and key in document, key, "is missing")
        found = choice_network(*(convert(document[k], h, k) for k, h in hints.items()), case=case)  # type: ignore[misc]
        legs = len(found.capacities)
        require(document.get("legs", legs) == legs, "legs", f"is not the case's {legs} capacities")
    except SettingError as error:
        if error.key == "case":
            raise
        raise FileError(f"{path}: {error}") from None
    return found
