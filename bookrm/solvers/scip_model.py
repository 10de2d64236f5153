"""SCIP models set up the same way for every use."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

lazy import pyscipopt

from bookrm.core.solver import Solution

#: What a known plan costs in a model. SCIP's tolerances are absolute, and far below this.
OBJECTIVE = 1e5


def new_model() -> Any:
    """Make a silent PySCIPOpt model that leaves Ctrl-C to Python."""
    model = pyscipopt.Model()
    model.hideOutput()
    # By default SCIP swallows the interrupt and returns as if it had finished.
    model.setParam("misc/catchctrlc", False)
    return model


def optimize(model: Any) -> None:
    """Solve on a thread of its own, so that Ctrl-C need not wait for the end of the search."""
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(model.optimizeNogil)
        try:
            solving.result()
        finally:
            # Again and again, because a solve that is only starting forgets the request.
            while not solving.done():
                model.interruptSolve()
                wait([solving], timeout=0.05)


def is_proven(model: Any) -> bool:
    """Return whether the solve ended with a solution that is optimal to within the gap."""
    return model.getStatus() in ("optimal", "gaplimit")


def improved(known: Solution, search: Callable[[Solution], Solution]) -> Solution:
    """Improve on a ``known`` plan by ``search``, rescaling costs until they suit the solver.

    A first plan may pay a prohibitive cost, beside which the real costs are lost in the
    tolerances. So a proof counts only if the plan found is on the scale that was searched.
    """
    while known.cost > 0:
        found = search(known)
        if found.cost > known.cost / 100:
            return found if found.cost <= known.cost else replace(known, optimal=found.optimal)
        known = found
    return replace(known, optimal=True)
