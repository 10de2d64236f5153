"""Answers today's requests with a trained policy, given the bookings that are held."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.errors import FileError
from bookrm.core.policy import Offers
from bookrm.files.booking_log import period_at, read_times
from bookrm.files.saved_policy import SavedPolicy
from bookrm.files.table import Table

# A request that pays this many times more, or less, than its type is pointed out.
_FAR = 2


@dataclass(frozen=True)
class Desk:
    """Reads requests in the user's own terms, and decides as the evaluator would."""

    saved: SavedPolicy

    def state(self, held: Table | None) -> Ints:
        """(classes,) counts from a row for each booking, or for each ``count`` of them."""
        problem = self.saved.problem
        state = np.zeros(problem.demand.num_classes, dtype=np.int64)
        if held is not None and len(held):
            counts = held.whole_numbers("count", 0, 10**6) if "count" in held else 1
            typed = "type" in held and "class" not in held
            classes = (
                problem.demand.classes[problem.read_types(held)]
                if typed
                else problem.read_classes(held)
            )
            np.add.at(state, classes, counts)
        return state

    def answer_each(self, requests: Table, states: Ints) -> pd.DataFrame:
        """Answer each request by itself, against its own one of (rows, classes) ``states``."""
        periods, types = self._periods(requests), self.saved.problem.read_types(requests)
        accept, prices = np.zeros(len(types), dtype=bool), np.zeros(len(types))
        for period in np.unique(periods):
            rows = periods == period
            accept[rows], prices[rows] = self._decide(period, states[rows], types[rows])
        return self._answers(requests, periods, types, accept, prices)

    def answer_in_turn(self, requests: Table, state: Ints) -> pd.DataFrame:
        """Answer by time, and then by row. What is accepted is held from then on."""
        periods, types = self._periods(requests), self.saved.problem.read_types(requests)
        accept, prices = np.zeros(len(types), dtype=bool), np.zeros(len(types))
        states = state[None].copy()
        for row in np.argsort(periods, kind="stable")[:, None]:
            accept[row], prices[row] = self._decide(periods[row[0]], states, types[row])
            states = self.saved.problem.demand.after(
                states, np.where(accept[row], types[row], NO_REQUEST)
            )
        return self._answers(requests, periods, types, accept, prices)

    def _periods(self, requests: Table) -> Ints:
        problem = self.saved.problem
        if not len(requests):
            raise FileError(f"{requests.path} has no requests")
        if "period" in requests or problem.lead_times is None:
            return requests.whole_numbers("period", 1, problem.demand.periods) - 1
        return period_at(problem.lead_times, read_times(requests)[0])

    def _decide(self, period: int, states: Ints, types: Ints) -> tuple[Bools, Floats]:
        allowed = self.saved.problem.demand.allowed(states, types)
        accept, prices = np.zeros(len(types), dtype=bool), np.full(len(types), np.inf)
        if count := int(allowed.sum()):
            unknown, coins = np.full((count, period), NO_REQUEST), np.full(count, 0.5)
            offers = Offers(int(period), states[allowed], types[allowed], unknown, coins)
            decisions = self.saved.policy.decide(offers)
            accept[allowed] = decisions.accept
            prices[allowed] = (
                np.nan if decisions.opportunity_cost is None else decisions.opportunity_cost
            )
        return accept, prices

    def _answers(
        self, requests: Table, periods: Ints, types: Ints, accept: Bools, prices: Floats
    ) -> pd.DataFrame:
        demand, notes = self.saved.problem.demand, np.full(len(types), "", dtype=object)
        expected = demand.revenues[types]
        if "revenue" in requests:
            paid = requests.amounts("revenue")
            notes[(paid > _FAR * expected) | (_FAR * paid < expected)] = "unlike its type: check it"
        notes[np.isinf(prices)] = "no room"
        return pd.DataFrame(
            {
                "period": periods + 1,
                "class": np.array(demand.names, dtype=object)[demand.classes[types]],
                "expected_revenue": expected,
                "opportunity_cost": np.where(np.isinf(prices), np.nan, prices),
                "accept": accept,
                "note": notes,
            }
        )
