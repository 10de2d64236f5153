"""A linear program that is kept, and solved again from a warm start as its bounds change."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
lazy import highspy

from bookrm.core.arrays import Floats
from bookrm.solvers.scaling import tame


@dataclass(frozen=True, eq=False)
class LpSolution:
    """The optimal ``value``, the (columns,) ``levels``, and the (rows,) duals, or ``prices``."""

    value: float
    levels: Floats
    prices: Floats


class LinearProgram:
    """Maximises ``gains @ x`` with ``matrix @ x <= limits`` and ``0 <= x <= most``, by HiGHS.

    Where several solutions are optimal, which is found depends on the start. `rewind` returns to
    the first optimal basis, so that what follows does not depend on what was solved in between.
    """

    def __init__(
        self, gains: Floats, matrix: Any, limits: Floats, most: Floats, large: bool = False
    ) -> None:
        # HiGHS's tolerances are absolute, so money and each row are brought to a scale that suits.
        self._money = float(tame(np.abs(gains).max(initial=0)))
        columns = sparse.csc_array(matrix, dtype=float, copy=True)
        largest = np.zeros(len(limits))
        np.maximum.at(largest, columns.indices, np.abs(columns.data))
        self._rows = tame(largest)
        columns.data *= self._rows[columns.indices]
        gains, limits = gains * self._money, limits * self._rows
        model: Any = highspy.HighsLp()
        model.num_row_, model.num_col_ = columns.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = -gains, np.zeros(len(most)), most
        model.row_lower_, model.row_upper_ = np.full(len(limits), -np.inf), limits
        entries = model.a_matrix_
        entries.start_ = columns.indptr
        entries.index_ = columns.indices
        entries.value_ = columns.data
        self._highs, self._optimal = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        if large:
            # The default rule would first go through every row of the basis, at each warm start.
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._highs.passModel(model)
        self.first = self.solve()
        self._basis = self._highs.getBasis()

    def rewind(self) -> None:
        """Return to the basis of the first solution."""
        self._highs.clearSolver()
        self._highs.setBasis(self._basis)

    def set_limits(self, limits: Floats) -> None:
        """Change the limits of the first rows."""
        for row, limit in enumerate(limits):
            self._highs.changeRowBounds(row, -np.inf, limit * self._rows[row])

    def set_most(self, most: Floats) -> None:
        """Change the upper bounds of the first columns."""
        count = len(most)
        self._highs.changeColsBounds(count, np.arange(count, dtype=np.int32), np.zeros(count), most)

    def solve(self) -> LpSolution:
        # A thread's first solve fixes how many threads HiGHS has, and it refuses any that asks for
        # another number. So neither may the caller's earlier solves bind ours, nor ours the later.
        self._highs.resetGlobalScheduler(True)
        try:
            self._highs.run()
        finally:
            self._highs.resetGlobalScheduler(True)
        if (status := self._highs.getModelStatus()) != self._optimal:
            raise RuntimeError(f"HiGHS ended with {self._highs.modelStatusToString(status)}")
        found = self._highs.getSolution()
        value = -self._highs.getObjectiveValue() / self._money
        prices = -np.array(found.row_dual) * self._rows / self._money
        return LpSolution(value, np.array(found.col_value), prices)
