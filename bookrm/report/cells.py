"""Tables of formatted text, which can be written as Markdown or LaTeX, and their number formats."""

import math
import re
from dataclasses import dataclass

_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "µ": r"$\mu$",
        "\n": " ",
    }
)


@dataclass(frozen=True)
class TextTable:
    """Formatted cells. The first column names the row and the rest are figures."""

    header: list[str]
    rows: list[list[str]]
    notes: list[str]

    def markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*\[\]<>|&~$]|\b_+|_+\b)", r"\\\1", text).replace("\n", " ")

        header, *rows = (" | ".join(map(escape, row)) for row in [self.header, *self.rows])
        rule = " | ".join(["---"] + ["---:"] * (len(self.header) - 1))
        table = "\n".join(f"| {line} |" for line in [header, rule, *rows])
        return "\n\n".join([table, *map(escape, self.notes)]) + "\n"

    def __repr__(self) -> str:
        return self.markdown()

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def latex(self) -> str:
        header, *rows = (
            " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
            for row in [self.header, *self.rows]
        )
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        lines = [begin, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join(lines) + "\n"


def with_interval(mean: float, ci95: float, sign: str = "") -> str:
    """Such as ``6,248.12 ± 3.40``. A mean or an interval that is NaN is left out."""
    if math.isnan(mean):
        return ""
    return f"{mean:{sign},.2f}" + ("" if math.isnan(ci95) else f" ± {ci95:,.2f}")


def rounded_up(price: float) -> float:
    """A minimum price in whole cents, so that a request at the price shown is accepted."""
    return math.ceil(price * 100 - 1e-7) / 100 if math.isfinite(price) else price


def as_share(mean: float, ci95: float) -> str:
    """A percentage and its interval, with enough decimals not to round to 0% or 100%."""
    sizes = [size for size in (ci95, abs(mean), abs(1 - mean)) if size > 1e-9]
    places = min(max(-math.floor(math.log10(100 * min(sizes))), 1), 4)
    return f"{mean:z.{places}%} ± {ci95:.{places}%}"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds / 1e-6:.0f} µs"
