"""The interface of problems in which a booking is a promise, which a plan has to keep.

Such a problem's requests have ``details``, such as an address and a time window. Whether one can
be served does not follow from the loads, so each open departure keeps a plan that serves all that
it holds.
"""

from typing import Protocol

from bookrm.core.arrays import Floats, Ints


class OperatingPlan(Protocol):
    """How one departure would serve what it holds. It never changes; its methods make new ones.

    Bookings go by their numbers in the `Book`, and each is described by its (columns,) details.
    """

    def can_serve(self, number: int, details: Floats) -> bool:
        """Whether a request may be accepted."""

    def adding(self, number: int, details: Floats) -> OperatingPlan:
        """The plan with one more booking. One that cannot be served is held all the same."""

    def without(self, numbers: Ints) -> OperatingPlan:
        """The plan with these bookings cancelled."""

    def placements(self, count: int) -> Ints:
        """(count, 2) for each number, its vehicle and its turn; -1 if it has no place."""

    def as_of(self, details: Floats, now: Floats) -> Floats:
        """(..., columns) ``details`` of requests that came (...,) ``now``, as in `has_passed`.

        None can be served before it came.
        """

    def penalty(self, number: int, details: Floats) -> float:
        """What it costs to accept a request that the plan would leave to others; or else 0."""

    def has_passed(self, details: Floats, now: float) -> bool:
        """Whether it is too late to serve a request, ``now`` days after its day's midnight."""

    def facts(self, number: int, details: Floats, now: float = 0) -> dict[str, object]:
        """Further columns of the answer to a request, with any ``note``."""

    def stops(self) -> list[dict[str, object]]:
        """A record for each booking: its ``number``, its ``vehicle``, and its ``stop`` or None."""

    def for_labels(self) -> OperatingPlan:
        """This plan, with the smaller search budget for bulk work."""
