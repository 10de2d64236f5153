"""What a fitted problem's log tells of the lane that a request names."""

from functools import lru_cache

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.history import LANE_JOIN, History
from bookrm.core.problem import Problem
from bookrm.logs.times import day_label

# A lane's capacity is known if so many of its last departures agree.
_STEADY = 4
# A lane's weekdays are those of so many dates. It has stopped after so many days without one.
_RECENT_DATES, _IDLE_DAYS = 56, 14


def history_by_lane(problem: Problem) -> History | None:
    """The problem's history, unless it has none or is a network, whose history is by leg."""
    history = problem.history
    return history if isinstance(history, History) and not problem.demand.routes else None


@lru_cache(maxsize=10_000)
def lane_of(history: History, name: str, lane: str) -> str:
    """The one lane of the history that a flight's name and lane agree with best, if any."""
    given = {name.casefold(), lane.casefold()} - {""}
    known = np.unique(history.lanes).tolist()
    agreements = np.array([len(given & set(each.casefold().split(LANE_JOIN))) for each in known])
    best = np.flatnonzero(agreements == max(agreements.max(), 1))
    return str(known[best[0]]) if len(best) == 1 else lane or name


def names_in_turn(problem: Problem, name: str, lane: str) -> list[str]:
    """The names that a flight has had, if it was renumbered; or else only its own."""
    history = history_by_lane(problem)
    names = lane_of(history, name, lane).split(LANE_JOIN)[:-1] if history else []
    return names if name in names else [name]


@lru_cache(maxsize=10_000)
def other_lane(history: History, name: str, lane: str) -> str | None:
    """A note for the user if the policy was fitted to one lane, and this is another."""
    own, *others = np.unique(history.lanes).tolist()
    parts = own.casefold().split(LANE_JOIN)
    # A lone name may be a flight's or a lane's. Where there are both, the lane decides.
    given = [lane] if lane and len(parts) > 1 else [each for each in (name, lane) if each]
    if others or not own or not given or {each.casefold() for each in given} & set(parts):
        return None
    return f"fitted to {own} alone, not to {given[-1]}"


def unusual_day(history: History, lane: str, day: float) -> str | None:
    """A note for the user if a lane has stopped, or does not fly on that weekday."""
    weekdays, stopped = _timetable(history, lane)
    if stopped:
        return f"it has not flown since {stopped}"
    known = np.isnan(day) or day // 1 % 7 in weekdays
    return None if known else "it has not flown on this weekday"


@lru_cache(maxsize=10_000)
def _timetable(history: History, lane: str) -> tuple[set[float], str]:
    """The weekdays that a lane has flown lately, and its last date if it has stopped."""
    dates = np.unique(history.days[(history.lanes == lane) | (not lane)] // 1)[-_RECENT_DATES:]
    if not history.dated or len(dates) < 2:
        return set(range(7)), ""
    stopped = history.as_of - dates[-1] > max(_IDLE_DAYS, 2 * np.diff(dates).max())
    return set(dates % 7), day_label(dates[-1]) * bool(stopped)


def flies_once_a_day(problem: Problem, name: str, lane: str) -> bool:
    """Whether most days with a departure have only one, on that lane or else on any."""
    history = history_by_lane(problem)
    return history is not None and history.dated and _once_a_day(history, name, lane)


@lru_cache(maxsize=10_000)
def _once_a_day(history: History, name: str, lane: str) -> bool:
    own = history.lanes == lane_of(history, name, lane)
    keys = np.unique(history.lanes, return_inverse=True)[1] + 1j * np.floor(history.days)
    counts = np.unique(keys[own] if own.any() else keys, return_counts=True)[1]
    return bool(np.mean(counts == 1) > 0.5)


@lru_cache(maxsize=8)
def capacities_differ(history: History) -> bool:
    """Whether the departures in the history had different capacities."""
    return bool(np.ptp(history.capacities, axis=0).any())


@lru_cache(maxsize=10_000)
def steady_capacity(history: History, lane: str, day: float) -> Floats | None:
    """(resources,) the capacity that all of a lane's last departures had, on that weekday.

    None if they differ, or if every departure in the history has the same capacity.
    """
    if not capacities_differ(history):
        return None
    own = history.lanes == lane
    weekday = own & ((np.floor(history.days) - np.floor(day)) % 7 == 0)
    latest = history.capacities[weekday if weekday.sum() > 1 else own][-_STEADY:]
    return latest[0] if len(latest) > 1 and not np.ptp(latest, axis=0).any() else None
