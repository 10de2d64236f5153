"""The style that all figures share, and how a figure becomes a PNG picture."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bookrm.core.arrays import Ints
from bookrm.report.page import Picture

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#7a828a"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9")

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    # A dollar sign in a user's name is not the start of a formula.
    "text.parse_math": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply our Matplotlib style to the figures that are drawn and saved in this block."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def canvas(height: float = 3.8) -> tuple[Figure, Any]:
    """A figure and its axes."""
    figure = Figure((6.4, height), dpi=120, layout="constrained")
    return figure, figure.subplots()


def picture(figure: Figure, name: str, caption: str) -> Picture:
    """The figure as a PNG, with the name of its file and its caption."""
    png = io.BytesIO()
    if engine := figure.get_layout_engine():
        # Left to `savefig`, the layout would cost a second drawing.
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(png, format="png", metadata={"Software": None})
    return Picture(name, caption, png.getvalue())


def evenly(count: int, most: int) -> Ints:
    """Up to ``most`` evenly spaced indices below ``count``, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def short(name: str) -> str:
    """A name cut to fit beside an axis."""
    return name if len(name) <= 24 else f"{name[:23]}…"
