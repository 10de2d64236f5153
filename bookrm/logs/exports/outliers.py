"""Sets aside the odd row whose size or price cannot be right."""

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.logs.exports.booking_numbers import size_columns
from bookrm.tables.table import Table

_FEWEST_ROWS, _MOST_OUTLIERS = 10, 3
# An amount is an outlier at 10 times the next largest if the row's other amounts are ordinary,
# and at 50 times whatever they are.
_FAR, _VERY_FAR = 10, 50


def without_outliers(table: Table) -> Table:
    """Drop such rows, as one would become a class of its own with a large share of demand."""
    names = [*size_columns(table), *table.present("revenue")]
    if table.spelling.keep_outliers or len(table) < _FEWEST_ROWS:
        return table
    for name in names:
        amounts = {each: table.optional(each, 0) for each in names}
        own = amounts.pop(name)
        if (far := _outliers(own, list(amounts.values()))).any():
            title, rows = table.columns[name].title, table.rows_named(far)
            note = (
                f"WARNING: left out {rows}, where {title} is {own[far].min():,.6g}, or "
                f"{own[far].min() / own[~far].max():,.0f} times the next largest. Is it "
                "mistyped, or in another unit? If it is right, add --keep-outliers."
            )
            table = table.without(far, [f"{title} is far beyond all others"], note)
    return table


def _outliers(amounts: Floats, others: list[Floats]) -> Bools:
    """Return a (rows,) mask of the few ``amounts`` that stand far above all the rest."""
    most = max(min(_MOST_OUTLIERS, len(amounts) // _FEWEST_ROWS), len(amounts) // 100)
    top = np.sort(amounts)[-most - 1 :]
    below = top[:-1][(top[1:] >= _FAR * top[:-1]) & (top[:-1] > 0)]
    if not len(below):
        return np.zeros(len(amounts), dtype=bool)
    rest = amounts <= below[0]
    # A large shipment is large in its other measures too, and pays for it.
    alone = [amounts * other[rest].sum() >= _FAR * other * amounts[rest].sum() for other in others]
    return ~rest & ((amounts >= _VERY_FAR * below[0]) | np.any(alone, axis=0))
