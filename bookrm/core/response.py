"""The interface of the ``response`` group."""

from typing import Protocol

from bookrm.core.market import Market
from bookrm.core.problem import Problem


class Response(Protocol):
    """Settings that say how customers answer an offer."""

    def market(self, problem: Problem) -> Market:
        """The offers that can be made on ``problem``, and the answers to them."""
