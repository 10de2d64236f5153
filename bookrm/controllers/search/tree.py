"""Many small UCT trees, grown side by side: Algorithm 2 of the thesis below the root."""

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints


class Trees:
    """A tree for each row. A node is a (period, state, request); a simulation adds one.

    Each simulation calls `begin`, then `choose` in every period, then `back_up`.
    """

    def __init__(self, rows: int, simulations: int, classes: int, exploration: float) -> None:
        self.exploration = exploration
        self.keys = np.zeros((rows, simulations), dtype=np.int64)
        self.visits = np.zeros((rows, simulations, 2))
        self.values = np.zeros((rows, simulations, 2))
        self.sizes = np.zeros(rows, dtype=np.int64)
        # Nodes are known by a 64-bit hash, so two paths to the same node share it.
        self._weights = np.random.default_rng(0).integers(1, 2**63, classes + 2)
        self.begin()

    def begin(self) -> None:
        """Start a simulation at the roots."""
        self._inside = np.ones(len(self.keys), dtype=bool)
        self._path: list[tuple[Ints, Ints, Ints, Floats]] = []

    def choose(
        self, period: int, states: Ints, requests: Ints, free: Bools, default: Bools, earned: Floats
    ) -> Bools:
        """Whether each row accepts: by UCT inside its tree, and as ``default`` outside it.

        Rows that are not ``free`` have no choice to make. ``earned`` is their revenue so far.
        """
        rows = np.flatnonzero(self._inside & free)
        if not len(rows):
            return default
        described = np.column_stack([states[rows], requests[rows], np.full(len(rows), period)])
        keys = described @ self._weights
        matches = self.keys[rows] == keys[:, None]
        known = matches.any(axis=1)
        nodes = np.where(known, matches.argmax(axis=1), self.sizes[rows])
        self.keys[rows, nodes] = keys
        self.sizes[rows] += ~known
        self._inside[rows] = known

        accept = default.copy()
        accept[rows[known]] = self._select(rows[known], nodes[known])
        self._path.append((rows, nodes, accept[rows].astype(int), earned[rows]))
        return accept

    def _select(self, rows: Ints, nodes: Ints) -> Bools:
        """Equation (2.7). An action that has not been tried goes first."""
        visits = self.visits[rows, nodes]
        bonus = np.sqrt(2 * np.log(visits.sum(axis=1, keepdims=True)) / np.maximum(visits, 1))
        scores = np.where(visits, self.values[rows, nodes] + self.exploration * bonus, np.inf)
        return scores[:, 1] >= scores[:, 0]

    def back_up(self, profits: Floats) -> None:
        """Fold each row's profit, from each node on, into the means along its path."""
        for rows, nodes, actions, earned in self._path:
            edge = (rows, nodes, actions)
            self.visits[edge] += 1
            self.values[edge] += (profits[rows] - earned - self.values[edge]) / self.visits[edge]
