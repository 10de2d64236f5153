"""Episodes from a user's tables of requests and capacities."""

import re
from pathlib import Path

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Bools, Ints
from bookrm.core.episodes import Episodes
from bookrm.core.errors import FileError, SettingError
from bookrm.core.problem import Problem, build_episodes
from bookrm.files.tables import Table, read_table


def read_episodes(
    problem: Problem,
    requests: Path,
    capacities: Path | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Episodes:
    """Read episodes, in the order of their labels.

    ``requests`` has the columns episode and period, and those that the problem reads.
    ``capacities`` has episode and a column for each resource; an episode that stands only there
    is one in which no request came.
    """
    demand = problem.demand
    names = [resource.name for resource in demand.resources]
    uncertain = any(resource.deviation for resource in demand.resources)
    if uncertain and capacities is None:
        columns = ", ".join(["episode", *names])
        raise SettingError("evaluation.capacities", f"is needed: a file with columns {columns}")
    if capacities is not None and not uncertain:
        raise SettingError(
            "evaluation.capacities", "this problem's capacity is fixed; leave it out"
        )

    table = read_table(requests, ["episode", "period"], encoding, decimal)
    if not len(table):
        raise FileError(f"{requests} has a header but no requests")
    if capacities is None:
        labels = in_natural_order(table.column("episode").values)
        available = np.tile(demand.capacity, (len(labels), 1))
    else:
        holds = read_table(capacities, ["episode", *names], encoding, decimal)
        labels = in_natural_order(holds.column("episode").values)
        rows = holds.choices("episode", labels)
        holds.refuse(repeats(rows), "episode", "has its capacity in an earlier row too")
        available = np.empty((len(labels), len(names)))
        for resource, name in enumerate(names):
            available[rows, resource] = amounts = holds.numbers(name)
            holds.refuse(amounts < 0, name, "must be at least 0")

    episodes = _episode_numbers(table, labels, capacities)
    periods = table.whole_numbers("period", 1, demand.periods) - 1
    twice = repeats(episodes * demand.periods + periods)
    table.refuse(twice, "period", "already has a request in this episode; a period holds only one")
    types = np.full((len(labels), demand.periods), NO_REQUEST)
    sizes = np.zeros((*types.shape, len(names)))
    types[episodes, periods], sizes[episodes, periods] = problem.read_requests(table)
    built = build_episodes(problem, types, sizes, available)
    # Exports often write whole numbers as 7.0.
    shown = [re.sub(r"^(\d+)\.0$", r"\1", label) for label in labels]
    return Episodes(types, built.revenues, sizes, available, np.array(shown))


def in_natural_order(labels: list[str]) -> list[str]:
    """Sorted with runs of digits compared as numbers, so that 9 comes before 10."""
    return sorted(labels, key=lambda x: (re.sub(r"\d+", lambda run: run[0].zfill(30), x), x))


def _episode_numbers(table: Table, labels: list[str], capacities: Path | None) -> Ints:
    try:
        return table.choices("episode", labels)
    except FileError as error:
        place = str(error).partition(" is unknown")[0]
        raise FileError(f"{place} has no row in {capacities}") from None


def repeats(keys: Ints) -> Bools:
    """Which keys have stood in an earlier row."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
