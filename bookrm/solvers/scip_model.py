"""SCIP models set up the same way for every use."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any


def new_model() -> Any:
    """A silent PySCIPOpt model that leaves Ctrl-C to Python."""
    import pyscipopt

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
    """Whether the solve ended with a solution that is optimal to within the gap."""
    return model.getStatus() in ("optimal", "gaplimit")
