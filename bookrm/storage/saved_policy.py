"""A fitted policy together with the problem that it answers for."""

from dataclasses import dataclass
from pathlib import Path

from bookrm.core.display import Brief
from bookrm.core.errors import FileError
from bookrm.core.history import Forecaster
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem
from bookrm.storage import archive

POLICY_FILE = "policy.zip"


@dataclass(frozen=True, eq=False)
class SavedPolicy(Brief):
    """What a run's `POLICY_FILE` holds."""

    name: str
    problem: Problem
    policy: Policy
    forecaster: Forecaster | None = None


def load_policy(path: Path | str) -> SavedPolicy:
    """Read the policy in a `POLICY_FILE`, or in a run's folder."""
    path = Path(path)
    saved = archive.load(path / POLICY_FILE if path.is_dir() else path)
    if not isinstance(saved, SavedPolicy):
        raise FileError(f"{path} holds a {type(saved).__name__}, not a saved policy")
    return saved
