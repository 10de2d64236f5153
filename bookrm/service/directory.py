"""Finds the departure that a request means, among those of the store."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from bookrm.core.errors import BookrmError, SettingError, require, suggest
from bookrm.core.window import booking_ends
from bookrm.desk.lanes import flies_once_a_day, names_in_turn
from bookrm.desk.matching import same_departure
from bookrm.desk.reading import Departure
from bookrm.logs.times import day_label
from bookrm.service.served import Served
from bookrm.tables.messages import listed
from bookrm.tables.names import as_label

# Nobody books so many days ahead. A later date is a typing error.
_FARTHEST = 2 * 365


class NotFoundError(BookrmError):
    """There is no such booking or departure."""


def leaves_at(departure: Departure) -> float:
    assert departure.day is not None
    return departure.day


def is_open(departure: Departure, now: float) -> bool:
    return bool(booking_ends(np.array(leaves_at(departure))) > now)


@lru_cache(maxsize=10_000)
def _labels(name: str, lane: str) -> frozenset[str]:
    return frozenset({as_label(name), as_label(lane)} - {""})


def _agree(one: frozenset[str], other: frozenset[str]) -> bool:
    """Whether one gives only labels that the other does. A lone one may be a flight or a lane."""
    return one <= other or other <= one


class Directory:
    """The store's departures by id, for one refresh that is ``served``."""

    def __init__(self, served: Served) -> None:
        self.served = served
        self.by_id: dict[int, Departure] = {}
        self._by_date: dict[tuple[float, str], set[int]] = defaultdict(set)

    def add(self, own: int, departure: Departure) -> None:
        self.by_id[own] = departure
        for label in _labels(*departure[:2]) or {""}:
            self._by_date[leaves_at(departure) // 1, label].add(own)

    def find(self, asked: Departure) -> int | None:
        """The id of the departure that is ``asked`` for, if the store has it."""
        require(asked.day is not None, "departure_date", "is needed")
        doubtful = self.served.facts.needs_times and not leaves_at(asked) % 1
        require(
            not doubtful, "departure_date", "needs its time and offset, as the export gives them"
        )
        labels, date = _labels(*asked[:2]), leaves_at(asked) // 1
        # A delay may run past midnight.
        keys = ((date + step, label) for step in (0, -1, 1) for label in (*labels, ""))
        near = {own for key in keys for own in self._by_date.get(key, ())} if labels else self.by_id
        found = {
            own: abs(leaves_at(each) - leaves_at(asked)) * (leaves_at(asked) % 1 > 0)
            for own, each in ((own, self.by_id[own]) for own in near)
            if abs(leaves_at(each) // 1 - date) <= 1
            and _agree(labels, _labels(*each[:2]))
            and self._same_time(each, each._replace(day=asked.day))
        }
        # One that a schedule has dropped gives way to one that it has.
        found = {own: found[own] for own in found if own in self.served.listed} or found
        nearest = sorted(own for own in found if found[own] == min(found.values()))
        _require_one(self.by_id[own] for own in nearest)
        return next(iter(nearest), None)

    def _same_time(self, known: Departure, asked: Departure) -> bool:
        within = self.served.namer.export_format.retimed_within
        problem = self.served.desk.saved.problem
        if same_departure(problem, known, asked, within):
            return True
        # Otherwise a client that has missed a long delay could sell the same hold a second time.
        same_date = leaves_at(known) // 1 == leaves_at(asked) // 1
        return within is None and same_date and flies_once_a_day(problem, *known[:2])

    def _name_on(self, flight: Departure) -> str:
        """A flight's name on its day: the first that it has on that day or a later one."""
        *former, last = names_in_turn(self.served.desk.saved.problem, flight.name, flight.lane)
        later = (
            each for each in self.by_id.values() if leaves_at(each) // 1 >= leaves_at(flight) // 1
        )
        in_use = {each.name for each in later if each.lane == flight.lane} if former else set()
        return next((name for name in former if name in in_use), last)

    def unlisted(self, asked: Departure, now: float) -> Departure:
        """The full name of a departure that the export lacks, as one with no booking yet does.

        Raises
        ------
        NotFoundError
            If its flight is unknown, or the schedule covers its date and lacks it.
        """
        facts, labels, day = self.served.facts, _labels(*asked[:2]), leaves_at(asked)
        require(day < now + _FARTHEST, "departure_date", f"{day_label(day)} is years ahead")
        known = [Departure(a, b, day) for a, b in facts.flights if _agree(labels, _labels(a, b))]
        if not known:
            # On a lane that is known, it is the flight's name that is wrong.
            on_it = [a for a, b in facts.flights if b and as_label(b) == as_label(asked.lane)]
            field = "lane" if asked.lane and not on_it else "departure"
            names = on_it or sorted({label for each in facts.flights for label in each if label})
            hint = suggest(asked.lane if field == "lane" else asked.name, names[:30])
            raise NotFoundError(f"{field}: the export has no flight like {asked}; {hint}")
        if not (current := [each for each in known if self._name_on(each) == each.name]):
            raise NotFoundError(
                f"departure: {known[0]} is renumbered, as {self._name_on(known[0])}"
            )
        _require_one(known := current)
        if facts.schedule_covers(known[0].name, day):
            raise NotFoundError(f"departure_date: the schedule has no {asked}")
        return known[0] if facts.names_recur else known[0]._replace(name=asked.name)


def _require_one(candidates: Iterable[Departure]) -> None:
    if len(names := list(map(str, candidates))) > 1:
        either = f"may be {listed(names[:-1])} or {names[-1]}"
        raise SettingError("departure", f"{either}; give more of its name, lane and time")
