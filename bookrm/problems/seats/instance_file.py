"""Reads a hub-and-spoke instance in the format of Topaloglu (2009). docs/problems.md has it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError
from bookrm.core.limits import MAX_CLASSES, MAX_PERIODS, MAX_TABLE_CELLS
from bookrm.tables.text import lines_of, quoted, read_text

HUB = 0

Leg = tuple[int, int]
Product = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class NetworkFile:
    """The seats of each (from, to) leg, and the fare of each (from, to, class) product.

    ``probabilities`` is (periods, products), in the order of ``fares``.
    """

    seats: dict[Leg, float]
    fares: dict[Product, float]
    probabilities: Floats


def legs_between(origin: int, destination: int) -> list[Leg]:
    """List the legs of a trip. From spoke to spoke, the way is through the hub."""
    if HUB in (origin, destination):
        return [(origin, destination)]
    return [(origin, HUB), (HUB, destination)]


def read_network(path: Path) -> NetworkFile:
    """Read the file, or raise a `FileError` with the number of the line that is wrong."""
    lines = _Lines(path)
    periods = lines.count("periods", MAX_PERIODS)
    seats: dict[Leg, float] = {}
    for _ in range(lines.count("legs", MAX_CLASSES)):
        origin, destination, capacity = lines.fields("a leg", "from to capacity")
        leg = (lines.whole(origin), lines.whole(destination))
        lines.check(leg.count(HUB) == 1, f"a leg must join the hub, {HUB}, and a spoke")
        lines.check(leg not in seats, "this leg is listed twice")
        seats[leg] = lines.whole(capacity)
        lines.check(seats[leg], "a leg needs one seat or more")
    fares: dict[Product, float] = {}
    count = lines.count("products", min(MAX_CLASSES, MAX_TABLE_CELLS // periods))
    for _ in range(count):
        *names, fare = lines.fields("a product", "from to class fare")
        product = lines.product(names)
        lines.check(product[0] != product[1], "a product must end elsewhere than it starts")
        for leg in legs_between(*product[:2]):
            lines.check(leg in seats, f"there is no leg from {leg[0]} to {leg[1]}")
        lines.check(product not in fares, "this product is listed twice")
        fares[product] = lines.number(fare)
    probabilities = np.array([_period(lines, period, list(fares)) for period in range(periods)])
    lines.check_end(f"the file declares {periods} periods, and goes on after them")
    return NetworkFile(seats, fares, probabilities)


def _period(lines: _Lines, period: int, products: list[Product]) -> list[float]:
    first, *rest = lines.next(f"the probabilities of period {period}")
    lines.check(lines.whole(first) == period, f"expected period {period}, got {first}")
    chances: dict[Product, float] = {}
    known = set(products)
    for entry in (rest[start : start + 6] for start in range(0, len(rest), 6)):
        complete = len(entry) == 6 and (entry[0], entry[4]) == ("[", "]")
        lines.check(complete, f"expected [ from to class ] probability, got {' '.join(entry)}")
        product, name = lines.product(entry[1:4]), " ".join(entry[:5])
        lines.check(product in known, f"there is no product {name}")
        lines.check(product not in chances, f"{name} is listed twice")
        chances[product] = lines.number(entry[5])
    found = f"has probabilities for {len(chances)} of the {len(products)} products"
    lines.check(len(chances) == len(products), f"period {period} {found}")
    total = sum(chances.values())
    lines.check(total <= 1 + 1e-5, f"the probabilities of period {period} add up to {total:g}")
    return [chances[product] for product in products]


class _Lines:
    """Reads the words of each line that is not blank or a comment, and names it in errors."""

    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 0
        self._numbered = enumerate(lines_of(read_text(path).rstrip() or "\n"), start=1)

    def fail(self, complaint: str) -> NoReturn:
        raise FileError(f"{self.path}, line {self.line}: {complaint}")

    def check(self, holds: object, complaint: str) -> None:
        if not holds:
            self.fail(complaint)

    def _advance(self) -> list[str]:
        for number, text in self._numbered:
            self.line = number
            if words := re.findall(r"[\[\]]|[^\s\[\]]+", text.partition("#")[0]):
                return words
        return []

    def next(self, what: str) -> list[str]:
        return self._advance() or self.fail(f"the file ends before {what}")

    def check_end(self, complaint: str) -> None:
        self.check(not self._advance(), complaint)

    def fields(self, what: str, form: str) -> list[str]:
        words = self.next(what)
        shown = " ".join(words)[:60]
        self.check(len(words) == len(form.split()), f"expected {what} ({form}), got {shown!r}")
        return words

    def count(self, what: str, most: int) -> int:
        count = self.whole(*self.fields(f"the number of {what}", "count"))
        self.check(1 <= count <= most, f"the number of {what} must be from 1 to {most:,}")
        return count

    def number(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        self.check(0 <= value < math.inf, f"{quoted(word)} is not a number of at least 0")
        return value

    def whole(self, word: str) -> int:
        self.check(self.number(word).is_integer(), f"{quoted(word)} is not a whole number")
        return int(float(word))

    def product(self, words: list[str]) -> Product:
        origin, destination, fare_class = map(self.whole, words)
        return origin, destination, fare_class
