"""The randomised linear program of Talluri and van Ryzin: the DLP on sampled demand."""

from dataclasses import dataclass

import numpy as np

from bookrm.baselines.bid_prices import LpControl, Planner
from bookrm.baselines.dlp import deterministic_lp
from bookrm.core.arrays import Floats, count_rows
from bookrm.core.demand import Demand
from bookrm.core.errors import require_between
from bookrm.core.streams import stream


@dataclass(frozen=True)
class Rlp(LpControl):
    """Bid prices that are the mean duals over ``samples`` of the demand still to come."""

    samples: int = 50

    name = "rlp"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between(self, 1, 100_000, "samples")

    def planner(self, demand: Demand, start: int, seed: int) -> Planner:
        program = deterministic_lp(demand, start)
        requests = demand.sample_requests(self.samples, stream(seed, "rlp", start))
        counts = count_rows(requests[:, start:], demand.num_types).astype(float)

        def plan(capacity: Floats) -> Floats:
            program.set_limits(capacity)
            program.rewind()
            prices = []
            for sample in counts:
                program.set_most(sample)
                prices.append(program.solve().prices)
            return np.mean(prices, axis=0)

        return plan
