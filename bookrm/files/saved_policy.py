"""A fitted policy together with the problem that it answers for."""

from dataclasses import dataclass

from bookrm.core.policy import Policy
from bookrm.core.problem import Problem

POLICY_FILE = "policy.zip"


@dataclass(frozen=True, eq=False)
class SavedPolicy:
    """What a run's `POLICY_FILE` holds."""

    name: str
    problem: Problem
    policy: Policy
