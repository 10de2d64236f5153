"""Converts a column's numbers to our units, and to one currency."""

from collections.abc import Callable

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import SettingError, require
from bookrm.tables.column import Column
from bookrm.tables.export_format import pairs_in
from bookrm.tables.numbers import is_plain
from bookrm.tables.raw_table import RawTable
from bookrm.tables.units import (
    DOUBTFUL,
    FACTORS,
    OUR_UNITS,
    QUANTITIES,
    SIGNS,
    currency_of,
    factor_in,
    is_unit,
    rate_words,
    split_unit,
    unit_key,
)

_UNIT_COLUMNS = {
    "weight": "weight_unit",
    "volume": "volume_unit",
    "length": "dimensions_unit",
    "money": "currency",
}


def without_units(name: str, column: Column) -> tuple[list[str], Column | None]:
    """Split cells such as 12 kg into bare numbers and a column of units, or None for that."""
    if "split" not in column.parsed:
        quantity, column.parsed["split"] = QUANTITIES.get(name), (column.values, None)
        if quantity and not column.computed and not is_plain(column.values):
            parts = [split_unit(value, quantity) for value in column.values]
            units, places = np.unique([unit for _, unit in parts], return_inverse=True)
            own = Column(column.title, units.tolist(), places[column.places])
            column.parsed["split"] = ([number for number, _ in parts], own)
    found: tuple[list[str], Column | None] = column.parsed["split"]
    return found


def units_of(table: RawTable, name: str) -> tuple[list[str], Ints]:
    """Return a column's distinct units, where "" is none, and each row's index among them.

    A cell's own unit comes first, then that in a column of units, and then the title's.
    For a rate, the units are its currencies.
    """
    quantity = QUANTITIES.get(name, "")
    if quantity == "rate":
        return _units(table, name, "money", "currency", lambda unit: rate_words(unit).currency)
    own = f"{name}_unit"
    beside = own if own in table and quantity != "money" else _UNIT_COLUMNS.get(quantity, "")
    return _units(table, name, quantity, beside, str)


def rate_weights(table: RawTable) -> tuple[list[str], Ints]:
    """Return the units of weight that the rates are for, in the form of `units_of`."""
    return _units(table, "rate", "weight", "rate_unit", lambda unit: rate_words(unit).weight)


def _units(
    table: RawTable, name: str, quantity: str, beside: str, part: Callable[[str], str]
) -> tuple[list[str], Ints]:
    """Do the work of `units_of`. ``part`` picks this ``quantity`` from a unit such as USD/kg."""
    column = table.columns[name]
    require(
        not column.unit or is_unit(column.unit, QUANTITIES.get(name)),
        "unit",
        f"{column.unit!r} is not a unit of {name}",
    )
    units, places = [part(column.unit)], np.zeros(len(table), dtype=np.int64)
    # A unit in the title wins, as the column of units often belongs to an unconverted twin.
    # Beside shipments it is theirs, and says nothing of a capacity.
    of_shipments = name.endswith("_capacity") and bool(table.present("weight", "volume"))
    if beside and beside in table and not units[0] and not of_shipments:
        listing = table.usable(beside)
        values = [part(value) or value for value in listing.values]
        known = [_is_known(value, quantity) for value in values]
        if any(known) or listing.title.casefold().startswith(beside[:6].partition("_")[0]):
            wrong = ~listing.where(known) & listing.filled()
            table.refuse(wrong, beside, f"is not a known unit of {quantity}")
            units = [value * fits for value, fits in zip(values, known, strict=True)]
            places = np.array(listing.places, dtype=np.int64)
    if own := without_units(name, column)[1]:
        count = len(own.values)
        pairs, places = np.unique(places * count + own.places, return_inverse=True)
        both = [(part(own.values[pair % count]), units[pair // count]) for pair in pairs]
        clashes = np.array([_clash(*each, quantity) for each in both], dtype=bool)
        table.refuse(clashes[places], name, "is in another unit than its title or its row says")
        units = [outer if inner in SIGNS and outer else inner or outer for inner, outer in both]
    return units, places


def _is_known(unit: str, quantity: str) -> bool:
    return is_unit(unit, quantity) or (quantity == "money" and len(unit) == 3 and unit.isalpha())


def _clash(inner: str, outer: str, quantity: str) -> bool:
    """Return whether a cell's currency contradicts its title's. Its other units may differ."""
    if quantity != "money" or not (inner and outer):
        return False
    return not set(_possible_codes(inner)) & set(_possible_codes(outer))


def _possible_codes(text: str) -> tuple[str, ...]:
    currency = currency_of(text) or text.upper()
    return SIGNS.get(currency, (currency,))


def factors(table: RawTable, name: str) -> Floats | None:
    """Return (rows,) factors that convert a column to our units, or None if all are 1."""
    quantity, column = QUANTITIES.get(name), table.columns[name]
    if quantity is None or column.computed:
        return None
    units, places = units_of(table, name)
    if quantity in ("money", "rate"):
        found = _exchange(table, name, units, places)[places]
    else:
        found = _scales(table, name, quantity, units, places)
    if quantity == "rate":
        found = found / _scales(table, name, "weight", *rate_weights(table))
    return found if np.any(found != 1) else None


def _scales(table: RawTable, name: str, quantity: str, units: list[str], places: Ints) -> Floats:
    """Return (rows,) how many of our units each row's unit is."""
    column, found = table.columns[name], np.ones(len(units))
    used = np.flatnonzero(np.bincount(places[column.filled()]))
    found[used] = [_factor(table, name, quantity, units[place]) for place in used]
    if np.any(found != 1) and (bare := [p for p in used if not units[p]]):
        complaint = f"has no unit, unlike other rows; give it with --unit {name}=UNIT"
        unread = np.isin(places, bare) & column.where([v[-1:].isdigit() for v in column.values])
        # Beside rows in kg, a bare number is in kg too.
        if all(found[place] != 1 for place in used if units[place]):
            table.refuse(unread, name, complaint)
    return found[places]


def _factor(table: RawTable, name: str, quantity: str, unit: str) -> float:
    column, key = table.columns[name], unit_key(unit)
    if key in DOUBTFUL:
        chosen = unit_key(rate_words(column.unit).weight if name == "rate" else column.unit)
        if chosen not in FACTORS[quantity]:
            option = f"--unit {name}={'/' * (name == 'rate')}t"
            doubt = f"{unit} may be {DOUBTFUL[key]}; say which, as in {option}"
            table.refuse_column(name, f"{table.path}, column {column.title}: {doubt}")
        return FACTORS[quantity].get(chosen, 1.0)
    if not unit and quantity == "length":
        remedy = "give one, as in --unit dimensions=cm (or m, mm, in, ft)"
        table.refuse_column("", f"{table.path}: the dimensions have no unit; {remedy}")
    return FACTORS[quantity][key] if unit else 1.0


def km_in(table: RawTable, name: str) -> float:
    """Return the km in the unit of distance that a column's title names; 1 if it names none."""
    return (name in table and factor_in(table.columns[name].title, "distance")) or 1.0


def exchange_rates(table: RawTable) -> dict[str, float]:
    """Return the exchange rates that the user gave, by the currency's code."""
    rates = {}
    for currency, text in pairs_in(table.spelling.exchange_rates):
        try:
            rates[_possible_codes(currency)[0]] = rate = float(text)
        except ValueError:
            rate = np.nan
        if not 0 < rate < np.inf:
            raise SettingError("exchange_rate", f"{currency} needs a number above 0, got {text!r}")
    return rates


def currencies(table: RawTable, units: list[str]) -> list[str]:
    """Return each unit's currency code. A sign such as $ takes a fitting code named elsewhere."""
    named = [
        *(_possible_codes(u)[0] for u in units if u and len(_possible_codes(u)) == 1),
        *exchange_rates(table),
    ]
    return [
        unit and next((c for c in _possible_codes(unit) if c in named), _possible_codes(unit)[0])
        for unit in units
    ]


def own_currency(table: RawTable) -> str:
    """Return the code of the currency that the revenues are read in, or "" if none is named."""
    name = "rate" if "revenue" in table and table.columns["revenue"].computed else "revenue"
    if name not in table:
        return ""
    rates = exchange_rates(table)
    unrated = sorted(set(currencies(table, units_of(table, name)[0])) - {"", *rates})
    return next(iter([*unrated, *(code for code in rates if rates[code] == 1)]), "")


def _exchange(table: RawTable, name: str, units: list[str], places: Ints) -> Floats:
    rates, codes, filled = exchange_rates(table), currencies(table, units), table.filled(name)
    used, firsts = np.unique(places[filled], return_index=True)
    rows = {
        codes[place]: int(row)
        for place, row in zip(used, np.flatnonzero(filled)[firsts], strict=True)
    }
    rows.pop("", None)
    # One currency may go without a rate: it is then the one that the others are turned into.
    unrated = [code for code in rows if code not in rates]
    base = next((code for code, rate in rates.items() if rate == 1), None)
    if len(unrated) > (base is None):
        column = table.columns[name]
        examples = "; ".join(
            f"{code} in {table.row_name(row)} ({column.cell(row)!r})"
            for code, row in list(rows.items())[:12]
        )
        base = base or max(
            unrated, key=lambda c: np.isin(places, np.flatnonzero(np.equal(codes, c))).sum()
        )
        options = " ".join(f"--exchange-rate {code}=RATE" for code in unrated if code != base)
        table.refuse_column(
            name,
            f"{table.path}, column {column.title} is not all in one currency: {examples}. "
            f"Give the worth of each in {base} with {options}",
        )
    return np.array([rates.get(code, 1.0) for code in codes])


def described(table: RawTable, name: str) -> str:
    """Describe for the user the units in which a column was read."""
    quantity = QUANTITIES.get(name)
    if name == "dimensions":
        return table.columns[name].unit
    if quantity is None or table.columns[name].computed:
        return OUR_UNITS.get(quantity or "", "")
    units = units_of(table, name)[0]
    if quantity in ("money", "rate"):
        rates = exchange_rates(table)
        codes = sorted(set(currencies(table, units)) - {""})
        money = ", ".join(f"{c} at {rates[c]:g}" if rates.get(c, 1) != 1 else c for c in codes)
        weights = sorted(set(rate_weights(table)[0]) - {""}) if quantity == "rate" else []
        return f"{money} per {', '.join(weights)}".strip() if weights else money
    if quantity == "share":
        return ", ".join(filter(None, units))
    given = sorted({unit for unit in units if unit})
    if all(FACTORS[quantity].get(unit_key(unit)) == 1 for unit in given):
        return OUR_UNITS[quantity] if given else f"none given: {OUR_UNITS[quantity]}"
    return f"{', '.join(given)}, turned into {OUR_UNITS[quantity]}"
