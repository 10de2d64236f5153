"""Times the loops that whole runs repeat most, and prints the microseconds of each as JSON.

It uses only what 323bfd7 offered, so that `benchmarks.speed` can run it on either side.
"""

import json
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import bookrm as b
from bookrm.core.cost_model import BaseCost
from bookrm.gym import BookingEnv
from bookrm.storage.saved_policy import SavedPolicy


def microseconds(work: Callable[[], object], seconds: float = 0.5) -> float:
    """The median processor time of a call, after one that loads the compiled code."""
    work()
    times, end = [], time.process_time() + seconds
    while (start := time.process_time()) < end:
        work()
        times.append(time.process_time() - start)
    return 1e6 * float(np.median(times))


def episode_in(env: BookingEnv) -> None:
    env.reset(seed=0)
    while not env.step(1)[2]:
        pass


def loops() -> dict[str, Callable[[], object]]:
    found: dict[str, Callable[[], object]] = {}
    planners = {"cargo": b.LoadDp(40, 500), "cargo_network": b.LegDp(rounds=1)}
    for name, planner in planners.items():
        problem = b.load_problem(name)
        policy, demand = planner.fit(problem, b.Training(BaseCost(problem))), problem.demand
        episodes = b.sample_episodes(problem, 500 if name == "cargo" else 100, 0, "speed")
        known = (episodes.requests, np.zeros(episodes.requests.shape), episodes.terms)
        for own, each in ((planner.name, policy), ("fcfs", b.Fcfs().fit(problem, b.Training()))):
            found[f"{name}: simulate {own}"] = partial(b.simulate, demand, each, *known)
        cells = {"class": demand.names[-1], "period": 10, "weight": 500, "volume": 3}
        desk = b.Desk(SavedPolicy(planner.name, problem, policy))
        found[f"{name}: one answer"] = partial(
            desk.answer, b.table_of("", [cells | {"revenue": 900}])
        )
    cargo = b.load_problem("cargo")
    return found | {
        "cargo: an episode in the gym": partial(episode_in, BookingEnv(cargo, BaseCost(cargo)))
    }


if __name__ == "__main__":
    print(json.dumps({name: microseconds(work) for name, work in loops().items()}))
