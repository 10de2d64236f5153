"""Builds episodes from a user's tables of requests and capacities."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.episodes import BookingOutcomes, Episodes, Terms
from bookrm.core.errors import FileError, SettingError
from bookrm.core.history import PastOutcomes
from bookrm.core.limits import MAX_EPISODE_CELLS
from bookrm.core.problem import Problem, build_episodes
from bookrm.logs.demand_table import time_left
from bookrm.logs.outcomes import read_outcomes, tells_outcomes, tendered_sizes
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table, repeats


def read_episodes(
    problem: Problem,
    requests: Source,
    capacities: Source | None = None,
    spelling: ExportFormat | None = None,
) -> Episodes:
    """Read episodes, in the order of their labels.

    ``requests`` has the columns episode and period, and those that the problem reads.
    ``capacities`` has episode and a column for each resource; an episode that stands only there
    is one in which no request came.
    """
    demand = problem.demand
    names = [resource.name for resource in demand.resources]
    uncertain = problem.departures or any(resource.deviation for resource in demand.resources)
    if uncertain and capacities is None:
        columns = ", ".join(["episode", *names])
        raise SettingError("evaluation.capacities", f"is needed: a file with columns {columns}")
    if capacities is not None and not uncertain:
        complaint = "this problem's capacity is fixed; leave it out"
        raise SettingError("evaluation.capacities", complaint)

    table = read_table(requests, ["episode", "period"], spelling, name="requests")
    if not len(table):
        raise FileError(f"{table.path} has a header but no requests")
    if capacities is None:
        labels, episodes = table.labels("episode")
        available = np.tile(demand.capacity, (len(labels), 1))
    else:
        holds = read_table(capacities, ["episode", *names], spelling, name="capacities")
        labels, rows = holds.labels("episode")
        holds.refuse(repeats(rows), "episode", "has its capacity in an earlier row too")
        available = np.empty((len(labels), len(names)))
        for resource, name in enumerate(names):
            available[rows, resource] = holds.amounts(name)
        episodes = _episode_numbers(table, labels, holds.path)

    periods = table.whole_numbers("period", 1, demand.periods) - 1
    twice = repeats(episodes * demand.periods + periods)
    table.refuse(twice, "period", "already has a request in this episode; a period holds only one")
    found = episodes_from(problem, table, labels, episodes, periods, available)
    if problem.departures and found.terms:
        found = replace(found, terms=replace(found.terms, capacities=available))
    if "cancelled_period" not in table and not tells_outcomes(table, problem.read_measures()):
        return found
    times = time_left(demand.periods, problem.lead_times)
    outcomes = read_outcomes(table, times[periods], None)
    during = table.optional("cancelled_period", np.nan, 1, demand.periods) - 1
    table.refuse(during < periods, "cancelled_period", "is before the booking was made")
    gone = ~np.isnan(during)
    table.refuse(gone & outcomes.no_show, "cancelled_period", "is given for a no-show")
    outcomes.cancelled_at[gone] = times[during[gone].astype(int)]
    return with_outcomes(problem, found, table, (episodes, periods), outcomes, times)


def with_outcomes(
    problem: Problem,
    episodes: Episodes,
    table: Table,
    places: tuple[Ints, Ints],
    outcomes: PastOutcomes,
    times: Floats,
) -> Episodes:
    """Add the ``outcomes`` and tendered sizes of the table's rows to the episodes.

    ``places`` are each row's episode and period, and ``times`` the time left in each period.
    """
    sizes, units, columns = episodes.sizes.copy(), problem.read_units(), problem.read_measures()
    if any(f"tendered_{column}" in table for column in columns):
        booked = [
            table.amounts(column) if column in table else size * unit
            for column, size, unit in zip(columns, sizes[places].T, units, strict=True)
        ]
        came = tendered_sizes(table, columns, np.column_stack(booked), outcomes.shows)
        changed = came != np.column_stack(booked)
        sizes[places] = np.where(changed, problem.in_units(came), sizes[places])
    if outcomes.shows.all() and np.array_equal(sizes, episodes.sizes):
        return episodes
    cancelled_at, no_show = np.full(sizes.shape[:2], np.nan), np.zeros(sizes.shape[:2], dtype=bool)
    cancelled_at[places], no_show[places] = outcomes.cancelled_at, outcomes.no_show
    fees = problem.demand.fees
    return episodes.ending_in(BookingOutcomes.at(times, cancelled_at, no_show), fees, sizes)


def episodes_from(
    problem: Problem,
    table: Table,
    labels: list[str],
    episodes: Ints,
    periods: Ints,
    available: Floats,
    booked: bool = False,
) -> Episodes:
    """Build episodes from each row's episode and period. A revenue column says what was paid.

    If the table gives requests as they were ``booked``, policies see its sizes and revenues.
    """
    shape = (len(labels), max(problem.demand.periods, int(periods.max()) + 1))
    if shape[0] * shape[1] > MAX_EPISODE_CELLS:
        size = f"{shape[0]:,} episodes of {shape[1]:,} periods"
        raise FileError(f"{table.path} makes {size}; the limit is {MAX_EPISODE_CELLS:,} in all")
    types, sizes = np.full(shape, NO_REQUEST), np.zeros((*shape, problem.demand.sizes.shape[1]))
    types[episodes, periods] = kinds = problem.read_types(table)
    sizes[episodes, periods] = problem.read_sizes(table, kinds)
    revenues = build_episodes(problem, types, sizes, available).revenues
    if "revenue" in table:
        revenues[episodes, periods] = table.amounts("revenue")
    # Where sizes are uncertain, what a request paid would give away its realised size.
    terms = None
    if booked or problem.books_exactly or (problem.deterministic and "revenue" in table):
        means = problem.demand.sizes[problem.demand.classes[types]] * (types >= 0)[..., None]
        terms = Terms(means if problem.deterministic else sizes, revenues)
    if terms and (own := problem.read_details(table)) is not None:
        details = np.zeros((*shape, own.shape[1]))
        details[episodes, periods] = own
        terms = replace(terms, details=details)
    return Episodes(types, revenues, sizes, available, np.array(labels), terms=terms)


def _episode_numbers(table: Table, labels: list[str], capacities: Path | str) -> Ints:
    try:
        return table.choices("episode", labels)
    except FileError as error:
        place = str(error).partition(" is unknown")[0]
        raise FileError(f"{place} has no row in {capacities}") from None
