"""What quoting and offering gain on cargo and on the road, with the response known or fitted.

python -m benchmarks.offers [CASE...]
"""

import sys
import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd

import bookrm
from benchmarks.harness import configured
from bookrm.core.problem import Problem
from bookrm.core.response import Response
from bookrm.core.streams import Rng, stream
from bookrm.evaluation.statistics import estimate

_ROAD = ["problem=road", "evaluation.episodes=60", "operational_solver.iterations=200"]
CASES = {
    "cargo_price": ["problem=cargo", "response=win_chance"],
    "cargo_departures": ["problem=cargo_days", "response=departures"],
    "road_price": [*_ROAD, "response=win_chance"],
    "road_windows": [*_ROAD, "response=windows"],
}
_QUOTES, _FITS = 2000, 2


def trial_log(problem: Problem, response: Response, rng: Rng, count: int = _QUOTES) -> pd.DataFrame:
    """Customers' answers to offers that were made at random."""
    market, types = response.market(problem), np.zeros(count, dtype=np.int64)
    if isinstance(response, bookrm.WinChance):
        usual = rng.choice(problem.demand.revenues, count)
        prices = (usual * rng.uniform(0.7, 1.7, count)).round(2)
        won = rng.random(count) < market.chances(types, usual, prices)
        return pd.DataFrame({"quoted_price": prices, "reference_price": usual, "won": won})
    offers = rng.integers(1, market.num_offers, count)
    shown = market.prices(offers, every := np.ones((count, len(response.options))))
    passed = rng.random((count, 1)) >= market.chances(types, every, shown).cumsum(axis=1)
    rows, options = np.nonzero(shown > 0)
    chosen = passed.sum(axis=1)[rows] == options
    return pd.DataFrame(
        {"offer": rows, "option": np.take(response.options, options), "chosen": chosen}
    )


def gains(name: str) -> None:
    """The default controller's lead over both baselines, and how much of it a fit keeps."""
    with tempfile.TemporaryDirectory() as cache:
        words = [*CASES[name], "baseline=[fixed_price,fcfs]", f"cache_dir={cache}"]
        known = configured(*words, "validation_episodes=2", "bounds.enabled=false")
        fitted = []
        for number in range(_FITS):
            log = trial_log(known.problem, known.response, stream(number, "trial"))
            policy = replace(known, response=bookrm.fit_response(log).response).train().policy
            fitted.append(bookrm.Given(f"fit {number + 1}", policy))
        outcomes = replace(known, baselines=[*known.baselines, *fitted]).run().outcomes
    (own, profit), *_ = profits = [(key, each.profit) for key, each in outcomes.items()]
    print(f"{name}: {own} earns {profit.mean():,.0f}", flush=True)
    for other, theirs in profits[1:]:
        lead, width = estimate(profit - theirs)
        print(f"  {lead:+,.1f} ± {width:.1f} over {other} ({lead / theirs.mean():.1%})", flush=True)


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        gains(case)
