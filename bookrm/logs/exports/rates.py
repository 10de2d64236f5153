"""Works out a revenue from a rate and a chargeable weight, whatever unit each of them is in."""

from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import FileError
from bookrm.responses.tariff import REFERENCES
from bookrm.tables import conversion
from bookrm.tables.column import Column
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table
from bookrm.tables.units import FACTORS, first_unit, rate_words, unit_key

_CHARGEABLE = "chargeable_weight"
_POUND = FACTORS["weight"]["lb"]
# A rate for 100 kg stands beside weights in kg, and one for a cwt beside weights in lb.
_COUNTED_IN = {100.0: 1.0, FACTORS["weight"]["cwt"]: _POUND}
# Dense shipments pay for their gross weight. This share of them proves a chargeable weight's unit.
_DENSE_SHARE = 0.25


def priced_by_rate(table: Table) -> Table:
    """Work out any revenue or reference price that a log gives as a rate on a chargeable weight.

    A rate that does not say what weight it is for is for a unit of its row's chargeable weight.
    """
    for name, rate in reference_rates(table).items():
        if name not in table and _CHARGEABLE in table and table.filled(rate).any():
            table = table.with_column(name, _prices_at(table, table.columns[rate]))
    return _with_revenue(table)


def _prices_at(table: Table, rate: Column) -> Column:
    """The prices at a ``rate`` other than the row's own. An error waits until they are used."""
    words, own = rate_words(rate.title), table.columns.get("rate")
    # One that names no unit is on the same basis as the row's own.
    unit = words.currency + f"/{words.weight}" * bool(words.weight)
    rate = replace(rate, unit=first_unit("rate", unit, own.unit if own else ""))
    rows, prices = np.flatnonzero(rate.filled()), np.full(len(table), np.nan)
    alone = replace(table, faults=None).with_column("rate", rate).renamed("revenue", "own_revenue")
    try:
        prices[rows] = _with_revenue(alone.take(rows)).numbers("revenue")
    except FileError as error:
        return rate.with_fault(str(error))
    return Column.of_numbers(f"{rate.title} \u00d7 {table.columns[_CHARGEABLE].title}", prices)


def reference_rates(table: Table) -> dict[str, str]:
    """Name the columns such as market_rate, by the reference price that each gives."""
    prices = {name.replace("price", "rate"): name for name in REFERENCES}
    named = (name for name in table.columns if "rate" in name)
    stems = {plain_name(rate_words(table.columns[name].title).rest): name for name in named}
    return {prices[stem]: name for stem, name in stems.items() if stem in prices}


def require_revenue(table: Table) -> None:
    """Refuse a table that has a rate, but nothing by which to make a revenue of it."""
    if "rate" in table and not table.present("revenue", "quoted_price"):
        lacks = f"has {table.columns['rate'].title}, but no revenue and no chargeable weight"
        remedy = f"name either, as in --column {_CHARGEABLE}=HEADER"
        raise FileError(f"{table.path} {lacks}; {remedy}. It has {', '.join(table.titles)}")


def _with_revenue(table: Table) -> Table:
    if "revenue" in table or "rate" not in table or table.columns["rate"].computed:
        return table
    rate, per = table.columns["rate"], _in_kg(*conversion.rate_weights(table))
    bare = np.isnan(per)
    if _CHARGEABLE not in table:
        if np.all(bare | (per == 1)):
            return table
        # The rate is then looked up among a class's own, which are for a kg.
        per_kg = Column.of_numbers(rate.title, table.amounts("rate").round(4))
        return table.with_column("rate", per_kg)
    _check_cwt(table)
    revenues = table.amounts("rate") * table.amounts(_CHARGEABLE)
    units = _in_kg(*conversion.units_of(table, _CHARGEABLE))
    if np.isnan(units).all() and not bare.all():
        revenues = revenues * np.where(bare, 1, _inferred_unit(table, per))
    elif np.any(converted := bare & (np.nan_to_num(units, nan=1) != 1)):
        table = _noting_bare_rate(table, units[converted])
        revenues = revenues / np.where(converted, units, 1)
    title = f"{rate.title} \u00d7 {table.columns[_CHARGEABLE].title}"
    return table.with_column("revenue", Column.of_numbers(title, np.nan_to_num(revenues).round(6)))


def _in_kg(units: list[str], places: Ints) -> Floats:
    """Return (rows,) the kg in each row's unit of weight, or NaN. A bare "ton" counts as a t."""
    factors = [FACTORS["weight"].get(unit_key(unit), 1e3) if unit else np.nan for unit in units]
    return np.array(factors)[places]


def _check_cwt(table: Table) -> None:
    """Refuse a rate per CWT beside a chargeable weight called CWT, as it may mean either."""
    rate, weight = table.columns["rate"], table.columns[_CHARGEABLE]
    if "cwt" in plain_name(weight.title).split("_") and unit_key(rate.unit).endswith("/cwt"):
        doubt = f"may be for 100 lb, or for a unit of {weight.title}"
        remedy = "say which, as in --unit rate=/100lb or --unit rate=/kg"
        table.refuse_column("rate", f"{table.path}, column {rate.title} {doubt}; {remedy}")


def _noting_bare_rate(table: Table, units: Floats) -> Table:
    rate, weight = table.columns["rate"].title, table.columns[_CHARGEABLE].title
    # No tariff is by the gram or the ounce.
    if units.min() < _POUND:
        doubt = f"{table.path}, column {rate} does not say what weight it is for"
        table.refuse_column("rate", f"{doubt}; say so, as in --unit rate=/kg")
    taken = f"{rate} names no weight, and is taken to be per unit of {weight}"
    return table.noting(f"{taken}. If it is per kg, add --unit rate=/kg.")


def _inferred_unit(table: Table, per: Floats) -> Floats:
    """Infer (rows,) the kg in a unit of a chargeable weight that names none.

    It is the gross weight's unit, or the rate's of ``per`` kg. If they differ, the numbers decide.
    """
    of_rate = np.nan_to_num(per, nan=1)
    for multiple, unit in _COUNTED_IN.items():
        of_rate[of_rate == multiple] = unit
    of_gross = np.full(len(table), np.nan)
    if "weight" in table:
        of_gross = _in_kg(*conversion.units_of(table, "weight"))
    if np.all(np.nan_to_num(of_gross, nan=1) == of_rate):
        return of_rate
    if not np.isnan(of_gross).all():
        numbers, gross = table.amounts(_CHARGEABLE), table.amounts("weight")
        for units in (np.nan_to_num(of_gross, nan=1), of_rate):
            if np.mean(np.isclose(numbers * units, gross, rtol=0.01)) >= _DENSE_SHARE:
                return units
    doubt = f"has no unit, and {table.columns['rate'].title} is not for the unit of the weight"
    place = f"{table.path}, column {table.columns[_CHARGEABLE].title}"
    table.refuse_column(_CHARGEABLE, f"{place} {doubt}; give one, as in --unit {_CHARGEABLE}=lb")
    return of_rate
