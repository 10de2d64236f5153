"""A table of minimum prices, for people to read."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from bookrm.report.canvas import evenly, picture, short, styled
from bookrm.report.cells import TextTable
from bookrm.report.page import Picture

_MOST_DEPARTURES, _MOST_SIZES = 7, 3


def _parts(table: pd.DataFrame) -> tuple[str, pd.Series]:
    """The name of the table's time column, and a label for each row's size."""
    time, first = table.columns[1], table.columns[4]
    by_class = table.groupby(first)["class"].nunique().max() > 1
    return time, table["class"] if by_class else table[first].map(lambda x: f"{first} {x:,g}")


def _spread(values: pd.Series, most: int) -> list[str]:
    """Up to ``most`` of the distinct values, evenly spaced."""
    return list(values.unique()[evenly(values.nunique(), most)])


def _by_route(table: pd.DataFrame) -> pd.DataFrame:
    """For a network, the first day's rows with each route in place of the departure."""
    if "route" not in table:
        return table
    first = table[table["departure"] == table["departure"].iloc[0]]
    days = first["departure"].str.removeprefix("any")
    return first.assign(departure=(first["route"] + " " + days).str.strip(), **{"class": ""})


def hurdle_sample(table: pd.DataFrame) -> TextTable:
    """The first departure's prices for a middling size."""
    table, what = _by_route(table), "route" if "route" in table else "departure"
    time, sizes = _parts(table)
    departure, size = table["departure"].iloc[0], sizes.unique()[sizes.nunique() // 2]
    own = table[(table["departure"] == departure) & (sizes == size)]
    rows = [
        [f"{moment:g}", *("" if np.isnan(p) else f"{p:,.2f}" for p in prices["minimum_price"])]
        for moment, prices in own.groupby(time, sort=False)
    ]
    loads = [f"{load:.0%} held" for load in own["load"][own[time] == own[time].iloc[0]]]
    notes = [f"Minimum prices for {size}, {what} {departure}.", *filter(None, own["note"][:1])]
    if own[time].is_unique:
        expected = next(column for column in own if str(column).startswith("expected_"))
        for row, load, chance in zip(rows, own[expected], own["offload_chance"], strict=True):
            row += [f"{load:,.5g}", f"{chance:.0%}"]
        loads += [str(expected).replace("_", " ").capitalize(), "Off-loading"]
    return TextTable([time.replace("_", " ").capitalize(), *loads], rows, notes)


def hurdle_picture(table: pd.DataFrame) -> Picture:
    """A panel for each of some departures and sizes, with a line for each load."""
    days, what = table["departure"].nunique(), "routes" if "route" in table else "departures"
    table = _by_route(table)
    time, sizes = _parts(table)
    departures, shown = _spread(table["departure"], _MOST_DEPARTURES), _spread(sizes, _MOST_SIZES)
    counts = [(len(departures), table["departure"].nunique(), what)]
    counts += [(1, days, "days")] * (what == "routes") + [(len(shown), sizes.nunique(), "sizes")]
    part = " and ".join(
        f"{some} of {every:,} {name}" for some, every, name in counts if some < every
    )
    caption = f"Minimum prices for {part}; hurdles.csv has all." if part else "Minimum prices."
    loads = table["load"].map("{:.0%}".format)
    if not table.duplicated(["departure", time, "class", table.columns[4]]).any():
        # Real bookings make a load of their own on each departure.
        loads = loads if table["load"].nunique() == 1 else loads.map(lambda _: "as booked")
    shades = colormaps["viridis"](np.linspace(0.9, 0, loads.nunique()))
    with styled():
        inches = (max(2.2 * len(departures) + 1.5, 6.4), 2.1 * len(shown) + 0.8)
        figure = Figure(inches, dpi=120, layout="constrained")
        panels = figure.subplots(
            len(shown), len(departures), sharex=True, sharey="row", squeeze=False
        )
        for (row, column), axes in np.ndenumerate(panels):
            own = table[(table["departure"] == departures[column]) & (sizes == shown[row])]
            for shade, (load, line) in zip(shades, own.groupby(loads, sort=False), strict=True):
                axes.plot(line[time], line["minimum_price"], ".-", color=shade, label=load)
            axes.set_title(short(departures[column]) * (row == 0), size=10)
            axes.set_ylabel(short(shown[row]) * (column == 0))
        if time == "days_left":
            panels[0, 0].invert_xaxis()
        figure.supxlabel(time.replace("_", " ").capitalize())
        figure.suptitle(caption, size=10)
        figure.supylabel("Minimum price")
        lines = panels[0, 0].get_legend_handles_labels()
        figure.legend(*lines, title="Held", loc="outside right upper")
        return picture(figure, "hurdles", caption)
