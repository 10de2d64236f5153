"""The interface by which a problem reads requests from a table, without knowing about files."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints, nearest
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes
from bookrm.core.errors import SettingError


class Records(Protocol):
    """Rows with named columns. Every error names the file, the row and the column."""

    def __len__(self) -> int: ...

    def __contains__(self, column: str) -> bool: ...

    def amounts(self, column: str) -> Floats:
        """Read the column as finite numbers of at least 0."""

    def numbers(self, column: str) -> Floats:
        """Read the column as finite numbers."""

    def choices(self, column: str, names: Sequence[str]) -> Ints:
        """Return the index of each row's value among ``names``."""

    def labels(self, column: str) -> tuple[list[str], Ints]:
        """Return the column's distinct names, and each row's index among them."""

    def refuse(self, wrong: Bools, column: str, complaint: str) -> None:
        """Raise an error for the first row where ``wrong`` holds, if there is one."""


def by_type(records: Records) -> bool:
    """Return whether the rows give requests by the numbers of their types, and in no other way.

    Beside a class, a location or a weight, a column called type is the user's own.
    """
    return "type" in records and not any(c in records for c in ("class", "location", "weight"))


class RequestReading(ABC):
    """The methods of a `Problem` that read a user's requests. The defaults go by class."""

    @property
    @abstractmethod
    def demand(self) -> Demand:
        """The request types, probabilities and resources."""

    def read_classes(self, records: Records) -> Ints:
        """Return (rows,) the class of each request in a user's table."""
        return records.choices("class", self.demand.names)

    def read_types(self, records: Records) -> Ints:
        """Return (rows,) types: as numbered in the table, or by class and nearest revenue."""
        demand = self.demand
        if by_type(records):
            return records.choices("type", [str(number + 1) for number in range(demand.num_types)])
        classes, counts = self.read_classes(records), np.bincount(demand.classes)
        records.refuse(~np.isin(classes, demand.classes), "class", "has no request type")
        revenues = records.amounts("revenue") if counts.max() > 1 else np.ones(len(classes))
        return nearest(revenues[:, None], classes, demand.revenues[:, None], demand.classes)

    def read_sizes(self, records: Records, types: Ints) -> Floats:
        """Return (rows, resources) the realised size of each request."""
        return self.demand.sizes[self.demand.classes[types]]

    def read_details(self, records: Records) -> Floats | None:
        """Return (rows, columns) what an `OperatingPlan` needs to know of each request."""
        return None

    def usual_details(self, sizes: Floats) -> Floats | None:
        """Return (rows, columns) details for requests that give only (rows, measures) sizes."""
        return None

    def read_pieces(self, records: Records) -> list[list[int]] | None:
        """Split each row into classes that add up to it, or return None if each is one class."""
        return None

    def read_units(self) -> Floats:
        """Return (measures,) how many of a table's units make one of the problem's."""
        return np.ones(self.demand.sizes.shape[1])

    def read_measures(self) -> Sequence[str]:
        """Name the columns in which a table gives a request's size, one for each measure."""
        return self.demand.measures

    def in_units(self, sizes: Floats) -> Floats:
        """Convert (..., measures) sizes from a table's units to the problem's."""
        return sizes / self.read_units()

    def published_episodes(self) -> Episodes:
        """Return the test episodes of a published instance."""
        raise SettingError("evaluation", "journal needs one of the journal_* problems")
