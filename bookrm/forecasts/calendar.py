"""The patterns that a forecast may find: weekday, season, trend and lane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints

YEAR = 365.25
#: The trend goes on for this many days beyond the log, and then stays where it is.
TREND_DAYS = 90

# Only the busiest lanes get a week and a year of their own.
_LANES_WITH_PATTERNS = 10


@dataclass(frozen=True, eq=False)
class Design:
    """The features of cells. Each is a departure's factor times a booking interval's.

    ``by_departure`` is (departures, features), ``by_interval`` (intervals, features). Features
    of one of the (features,) ``groups`` are shrunk alike, and each group has one of the ``names``.
    """

    by_departure: Floats
    by_interval: Floats
    groups: Ints
    names: tuple[str, ...]


@dataclass(frozen=True)
class Calendar:
    """The features for a log from day ``first`` to ``last``, both NaN if it has no dates."""

    first: float
    last: float
    lanes: int
    stretches: int

    def design(self, days: Floats, lanes: Ints) -> Design:
        """Build the features of departures on ``days``. A NaN day gets no calendar effect."""
        columns, by_interval, groups, names = self._layout
        own = np.hstack([own for _, own, _ in self._parts(days, lanes)])
        return Design(own[:, columns], by_interval, groups, names)

    @cached_property
    def _layout(self) -> tuple[Ints, Floats, Ints, tuple[str, ...]]:
        """Each feature's column in the `_parts`, and the fields that all designs share."""
        parts = self._parts(np.zeros(1), np.zeros(1, dtype=np.int64))
        repeats = np.concatenate([[along.shape[1]] * own.shape[1] for _, own, along in parts])
        widths = [own.shape[1] * along.shape[1] for _, own, along in parts]
        return (
            np.repeat(np.arange(len(repeats)), repeats),
            np.hstack([np.tile(along, own.shape[1]) for _, own, along in parts]),
            np.repeat(np.arange(len(parts)), widths),
            tuple(name for name, _, _ in parts),
        )

    def _parts(self, days: Floats, lanes: Ints) -> list[tuple[str, Floats, Floats]]:
        """List each group of features: its name, and its factors by departure and by interval."""
        count, steps = len(days), np.linspace(-1, 1, self.stretches)[:, None]
        level, shape = np.ones_like(steps), np.hstack([1.3 * steps, 2 * steps**2 - 0.9])
        parts: list[tuple[str, Floats, Floats]] = [
            ("", np.ones((count, 1)), np.eye(self.stretches))
        ]
        lane = 1.0 * (lanes[:, None] == np.arange(self.lanes))
        if self.lanes > 1:
            parts += [("lane", lane, level), ("lane", lane, shape)]
        if not np.isnan(self.first):
            dated = ~np.isnan(days)[:, None]
            for name, features, shaped, by_lane in self._patterns(np.nan_to_num(days)):
                parts += [(name, dated * features, each) for each in (level, shape)[: 1 + shaped]]
                if by_lane and self.lanes > 1:
                    busiest = lane[:, :_LANES_WITH_PATTERNS]
                    parts.append((name, _products(busiest, dated * features), level))
        return parts

    def _patterns(self, days: Floats) -> list[tuple[str, Floats, bool, bool]]:
        """List each pattern: its name, features, and whether it varies by interval and by lane."""

        def waves(first: int, last: int) -> Floats:
            angles = 2 * np.pi * days[:, None] * np.arange(first, last + 1) / YEAR
            return np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(last + 1 - first)

        def bumps(width: int) -> Floats:
            centres = np.arange(self.first // width * width, self.last + width, width)
            return np.maximum(1 - abs(days[:, None] - centres) / width, 0)

        weekdays = np.eye(7)[np.floor(days).astype(int) % 7] - 1 / 7
        held = days.clip(self.first - TREND_DAYS, self.last + TREND_DAYS)
        return [
            ("weekday", weekdays, True, True),
            ("weekday", _products(weekdays, waves(1, 1)), False, False),
            ("season", waves(1, 2), True, True),
            ("season", waves(3, 6), True, False),
            ("season", waves(7, 18), False, False),
            ("trend", (held[:, None] - (self.first + self.last) / 2) / YEAR, False, True),
            ("trend", bumps(91), True, False),
            ("trend", bumps(14), False, False),
        ]


def _products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
