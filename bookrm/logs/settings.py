"""The settings of a fit: what a log cannot tell, such as capacities, and how finely to fit it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, SupportsFloat

from bookrm.core.cancellations import Fees
from bookrm.core.errors import (
    SettingError,
    require,
    require_between,
    require_non_negative,
    require_positive,
)
from bookrm.tables.export_format import ExportFormat

#: The share of a log's departures that a backtest replays by default.
BACKTEST_HOLDOUT = 0.25
#: The options that may repeat, each as ``NAME=VALUE``, and their fields of `ExportFormat`.
REPEATED = {
    "column": "columns",
    "unit": "units",
    "exchange_rate": "exchange_rates",
    "status": "statuses",
    "where": "where",
}


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The options of ``bookrm fit``, whose help describes each."""

    weight_capacity: float | None = None
    volume_capacity: float | None = None
    capacity_spread: float = 0.0
    volume_per_weight: float = 0.006
    offloading_cost: float | None = None
    locations: Path | None = None
    depot: str = "depot"
    vehicle_capacity: float | None = None
    free_vehicles: int | None = None
    outsourcing_cost: float | None = None
    cost_per_distance: float = 1.0
    size_unit: float | None = None
    classes: int = 24
    rates: int = 5
    holdout: float = 0.0
    spelling: ExportFormat = field(default_factory=ExportFormat)
    accepted_only: str = "auto"
    #: Has no effect: departures that had not left are never fitted or replayed as if they had.
    departed_only: bool = False
    cancellation_refund: float = 1.0
    cancellation_fee: float = 0.0
    no_show_refund: float = 1.0
    no_show_fee: float = 0.0
    holidays: str | None = None
    events: Path | None = None
    respond: str = "auto"
    relative_to: str | None = None
    terms: str | None = None
    #: The options that a `LogFitter` adds to these.
    own: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_between(self, 1, 500, "classes")
        require_between(self, 1, 50, "rates")
        require_between(self, 0, 1, "capacity_spread", "cancellation_refund", "no_show_refund")
        require_non_negative(self, "cancellation_fee", "no_show_fee")
        require(0 <= self.holdout < 1, "holdout", "must be at least 0 and below 1")
        known = self.accepted_only in ("auto", "yes", "no")
        require(known, "accepted_only", "must be auto, yes or no")
        require(self.respond in ("auto", "no"), "respond", "must be auto or no")
        sizes = ("weight_capacity", "volume_capacity", "vehicle_capacity", "size_unit")
        require_positive(
            self, "volume_per_weight", *(k for k in sizes if getattr(self, k) is not None)
        )

    @property
    def fees(self) -> Fees:
        return Fees(**{each.name: getattr(self, each.name) for each in fields(Fees)})

    def needed(self, key: str, unless: str = "") -> float:
        """Return a setting's value, or raise a `SettingError` that ends in ``unless``."""
        value: float | None = getattr(self, key, self.own.get(key))
        if value is None:
            raise SettingError(key, f"is needed{unless}")
        return value


def export_format(options: Mapping[str, Any]) -> ExportFormat:
    """Collect the options for reading a file, from a command's options or from keywords."""
    given = {f.name: options[f.name] for f in fields(ExportFormat) if f.name in options}
    for option, name in REPEATED.items():
        texts = tuple(options.get(option, ()))
        found = pairs(texts, option)
        given[name] = (found or None) if name in ("columns", "units") else texts
    return ExportFormat(**given)


def fit_settings(options: Mapping[str, Any], own: Iterable[str]) -> FitSettings:
    """Collect the options for a fit. ``own`` names those that the kinds of problem bring."""
    names = [each.name for each in fields(FitSettings)]
    return FitSettings(
        **{name: options[name] for name in names if name in options},
        spelling=export_format(options),
        own={key: options.get(key) for key in own if key not in names},
    )


def pairs(texts: Sequence[str], option: str) -> dict[str, str]:
    """Split the ``key=value`` texts that were given for an ``option`` into a dict."""
    for text in texts:
        require("=" in text, option, f"expected name=value, got {text!r}")
    return {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}


def rounded(value: SupportsFloat) -> float:
    """Round to six significant digits, which keeps the files readable."""
    return float(f"{float(value):.6g}")
