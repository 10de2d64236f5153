"""The figures of a sweep."""

import numpy as np

from bookrm.report.canvas import BLUE, GREY, canvas, picture, short, styled
from bookrm.report.page import Picture
from bookrm.report.sweep import VALIDATION, Ranking

_MOST_ROWS = 30
_MOST_CELLS_A_SIDE = 10


def sweep_figures(ranking: Ranking) -> list[Picture]:
    """The ranking, and a heat map if two keys were swept."""
    if not ranking.candidates:
        return []
    with styled():
        return [*([_heat_map(ranking)] if len(ranking.keys) == 2 else []), _ranks(ranking)]


def _ranks(ranking: Ranking) -> Picture:
    shown = ranking.candidates[:_MOST_ROWS]
    figure, axes = canvas(max(3.8, 0.25 * len(shown)))
    for place, each in enumerate(shown):
        axes.plot(each.values(VALIDATION), [place] * len(each.jobs), "|", color=GREY, markersize=10)
        axes.plot(each.mean(VALIDATION), place, "o", color=BLUE)
    axes.set_yticks(range(len(shown)), [", ".join(map(short, c.settings.values())) for c in shown])
    axes.set(xlabel="Validation profit", ylim=(len(shown) - 0.5, -0.5))
    by_what = ", ".join(ranking.keys) or "seed"
    return picture(figure, "ranking", f"Validation profit by {by_what}; a tick is one seed.")


def _heat_map(ranking: Ranking) -> Picture:
    points = [list(each.settings.values()) for each in ranking.candidates]
    profits = [each.mean(VALIDATION) for each in ranking.candidates]
    rows, columns = (sorted(set(values), key=_by_size) for values in zip(*points, strict=True))
    grid = np.full((len(rows), len(columns)), np.nan)
    for (row, column), profit in zip(points, profits, strict=True):
        grid[rows.index(row), columns.index(column)] = profit
    figure, axes = canvas()
    image = axes.imshow(grid, cmap="viridis", aspect="auto", origin="lower")
    if max(grid.shape) <= _MOST_CELLS_A_SIDE:
        for row, column in np.argwhere(np.isfinite(grid)):
            colour = "black" if image.norm(grid[row, column]) > 0.6 else "white"
            axes.text(column, row, f"{grid[row, column]:,.1f}", ha="center", color=colour)
    for axis, values, key in zip(
        (axes.yaxis, axes.xaxis), (rows, columns), ranking.keys, strict=True
    ):
        places = range(0, len(values), -(-len(values) // _MOST_CELLS_A_SIDE))
        axis.set_ticks(places, [_label(values[place]) for place in places])
        axis.set_label_text(key)
    figure.colorbar(image, label="Validation profit")
    return picture(figure, "heat_map", "Validation profit, as a mean over any seeds.")


def _by_size(value: str) -> tuple[float, str]:
    try:
        return float(value), ""
    except ValueError:
        return np.inf, value


def _label(value: str) -> str:
    number, text = _by_size(value)
    return short(text) if number == np.inf else f"{number:.4g}"
