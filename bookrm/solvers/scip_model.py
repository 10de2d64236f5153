"""SCIP models set up the same way for every use."""

from typing import Any


def new_model() -> Any:
    """A silent PySCIPOpt model that leaves Ctrl-C to Python."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    # By default SCIP swallows the interrupt and returns as if it had finished.
    model.setParam("misc/catchctrlc", False)
    return model


def is_proven(model: Any) -> bool:
    """Whether the solve ended with a solution that is optimal to within the gap."""
    return model.getStatus() in ("optimal", "gaplimit")
