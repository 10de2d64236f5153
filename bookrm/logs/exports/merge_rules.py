"""The rules by which the rows that share a booking number are merged into one booking.

A shipment that is split also repeats its number. So a rule applies by itself only where the rows
could not be parts of one; the others are the user's options.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from enum import Enum

from bookrm.logs.outcomes import Status


class Cause(Enum):
    """Why a row does not count as a request of its own."""

    REVERSED = "a reversal, or the booking that it takes back"
    CORRECTION = "a correction, taken off its booking"
    MOVED = "a booking that was moved to another departure"
    VERSION = "an earlier version of a booking"
    STATUS = "an earlier status of a booking"
    EXPORT = "a booking that a later export has too"
    LEG = "a later leg of a booking, with the whole route"
    CHARGE = "a charge, added to its booking's revenue"


@dataclass(eq=False, slots=True)
class BookingRow:
    """One row of a booking number that has several.

    Attributes
    ----------
    row, departure, version
        Its index in the table; a number for its departure; and the rank of its version.
    booked
        When it was made, in days; or NaN.
    export
        For its file or sheet, the rank in time and the first booking's moment.
    order
        Sorts the rows of a booking from the first to the last.
    word, status, moved
        Its status as written, what that means, and whether it says that the booking was moved.
    sizes, money, charge, route
        Its amounts, with 0 for an empty cell; its charge code; and its route, if rows have one.
    leg
        The rank of its leg, if a booking has a row for each leg of its route.
    replaces, other_legs
        The earlier rows for the same departure that this one stands for; and likewise its legs.
    """

    row: int
    departure: int
    version: int
    booked: float
    export: tuple[int, float]
    order: tuple[float, ...]
    word: str
    status: int
    moved: bool
    sizes: tuple[float, ...]
    money: float
    charge: str
    route: str = ""
    leg: int = 0
    replaces: list[BookingRow] = field(default_factory=list)
    other_legs: list[BookingRow] = field(default_factory=list)

    @property
    def amounts(self) -> tuple[int, tuple[float, ...], float]:
        """How much it books on which departure, and for what price."""
        return self.departure, self.sizes, self.money

    @property
    def sizeless(self) -> bool:
        return bool(self.sizes) and not any(self.sizes)

    @property
    def negative(self) -> bool:
        return min(self.money, *self.sizes, 0) < 0


class SameBooking:
    """The rows of one booking number: the ``entries`` that count, in order, and those ``gone``."""

    def __init__(self, entries: Iterable[BookingRow]) -> None:
        self.entries = sorted(entries, key=lambda entry: entry.order)
        self.gone: list[tuple[BookingRow, Cause]] = []

    def merge(self, last_version: bool, add_charges: bool) -> None:
        """Apply each rule that leaves no doubt, and those that the user asks for."""
        self._moves()
        self._versions()
        self._statuses()
        self._exports()
        self._corrections()
        self._legs(add_charges)
        self._charges(add_charges)
        if last_version and len(self.entries) > 1:
            last, numbered = self.entries[-1], len({each.version for each in self.entries}) > 1
            # The rows of the last numbered version are the parts of its shipment.
            parts = {e.amounts: e for e in self.entries if numbered and e.version == last.version}
            earlier = [entry for entry in self.entries[:-1] if entry not in parts.values()]
            self._replace(earlier, last, Cause.VERSION)

    @property
    def in_doubt(self) -> bool:
        """Whether an earlier row still counts, and has not been cancelled or rejected."""
        return any(entry.status < Status.REJECTED for entry in self.entries[:-1])

    def reverse(self) -> None:
        """Drop each row with negated amounts, together with the last booking that had them."""
        for reversal in [entry for entry in self.entries if entry.negative]:
            amounts = (reversal.departure, tuple(map(abs, reversal.sizes)), -reversal.money)
            taken_back = [e for e in self.entries if not e.negative and e.amounts == amounts]
            if taken_back:
                earlier = [each for each in taken_back if each.order < reversal.order]
                self._drop([(earlier or taken_back)[-1], reversal], Cause.REVERSED)

    def _moves(self) -> None:
        if not all(entry.moved for entry in self.entries):
            self._drop([entry for entry in self.entries if entry.moved], Cause.MOVED)

    def _versions(self) -> None:
        for *earlier, last in self._alike(lambda entry: entry.charge):
            self._replace([e for e in earlier if e.version < last.version], last, Cause.VERSION)

    def _statuses(self) -> None:
        for *earlier, last in self._alike(lambda e: (e.sizes, e.charge, e.route, e.leg)):
            if len({entry.word for entry in (*earlier, last)}) > len(earlier):
                self._replace(earlier, last, Cause.STATUS)
        for *earlier, last in self._alike(lambda entry: None):
            # An event that gives no amounts is about the whole booking.
            if last.sizeless and not last.money and last.word != earlier[-1].word:
                self._replace(earlier, last, Cause.STATUS)

    def _exports(self) -> None:
        for entries in self._alike(lambda entry: None):
            last = max(reversed(entries), key=lambda entry: entry.export)
            rank, start = last.export
            # Files that are cut by booking date do not overlap, and may each hold a part.
            covered = [e for e in entries if e.export[0] < rank and not e.booked < start]
            self._drop(covered, Cause.EXPORT)

    def _corrections(self) -> None:
        for entries in self._alike(lambda entry: None):
            whole = [entry for entry in entries if min(entry.sizes, default=0) >= 0]
            corrections = [entry for entry in entries if entry not in whole]
            for correction in corrections if len(whole) == 1 else ():
                sizes = tuple(map(sum, zip(whole[0].sizes, correction.sizes, strict=True)))
                if min(sizes) >= 0 and any(sizes) and whole[0].money + correction.money >= 0:
                    whole[0].sizes, whole[0].money = sizes, whole[0].money + correction.money
                    self._drop([correction], Cause.CORRECTION)

    def _legs(self, add_charges: bool) -> None:
        # A connection may leave on the next day, so these rows need not share a departure.
        for legs in self._groups(lambda entry: (entry.sizes, entry.charge, entry.route)):
            if len({entry.leg for entry in legs}) == len(legs):
                # If any leg was refused or cancelled, the shipment did not fly its route.
                first = min(legs, key=lambda entry: (entry.status < Status.REJECTED, entry.leg))
                if add_charges or len({entry.money for entry in legs}) > 1:
                    first.money = sum(entry.money for entry in legs)
                first.other_legs = [entry for entry in legs if entry is not first]
                self._drop(first.other_legs, Cause.LEG)

    def _charges(self, asked: bool) -> None:
        for lines in self._alike(lambda entry: entry.sizes):
            codes = {line.charge for line in lines} - {""}
            if asked or len(codes) == len(lines):
                self._add(lines, max(lines, key=lambda line: line.money))
        for lines in self._alike(lambda entry: None):
            sized = [line for line in lines if not line.sizeless]
            if len(sized) == 1 or (asked and sized):
                self._add([line for line in lines if line.sizeless and line.money], sized[-1])

    def _add(self, lines: list[BookingRow], main: BookingRow) -> None:
        others = [line for line in lines if line is not main]
        main.money += sum(line.money for line in others)
        self._drop(others, Cause.CHARGE)

    def _alike(self, key: Callable[[BookingRow], Hashable]) -> list[list[BookingRow]]:
        """Group the entries by departure and ``key``, and return the groups of two or more."""
        return self._groups(lambda entry: (entry.departure, key(entry)))

    def _groups(self, key: Callable[[BookingRow], Hashable]) -> list[list[BookingRow]]:
        groups: dict[Hashable, list[BookingRow]] = {}
        for entry in self.entries if len(self.entries) > 1 else ():
            groups.setdefault(key(entry), []).append(entry)
        return [group for group in groups.values() if len(group) > 1]

    def _replace(self, earlier: list[BookingRow], last: BookingRow, cause: Cause) -> None:
        for entry in earlier:
            last.replaces += [*entry.replaces, entry] if entry.departure == last.departure else []
        self._drop(earlier, cause)

    def _drop(self, entries: list[BookingRow], cause: Cause) -> None:
        if entries:
            self.entries = [entry for entry in self.entries if entry not in entries]
            self.gone += [(entry, cause) for entry in entries]
