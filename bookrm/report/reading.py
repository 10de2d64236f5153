"""Which column of a log was taken for what."""

from collections.abc import Sequence

from bookrm.report.cells import TextTable
from bookrm.tables import conversion
from bookrm.tables.table import Table


def reading_table(table: Table, used: Sequence[str], units: bool = True) -> TextTable:
    """A row for each column that was ``used``. Pass ``units=False`` if its cells may be bad."""
    # A fit needs no booking numbers, but they tell repeated rows, and a desk goes by them.
    used = [*used, *(name for name in table.present("booking_id") if name not in used)]
    rows = [
        [table.columns[n].title, n, conversion.described(table, n) if units else ""] for n in used
    ]
    unused = table.titles_except(used)
    notes = [f"{'Not used' if units else 'Other columns'}: {', '.join(unused)}."] * bool(unused)
    if any("turned into" in unit for *_, unit in rows):
        notes.append(
            "Capacities and costs are in kg and m³ too, unless they are given with a unit."
        )
    return TextTable(["Column in the file", "Taken for", "Unit"], rows, notes)
