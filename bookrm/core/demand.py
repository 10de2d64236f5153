"""What is known about a booking problem before the first request arrives."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints, count_rows
from bookrm.core.cancellations import Cancellations, Fees, ShowUpRates
from bookrm.core.display import Brief
from bookrm.core.errors import SettingError, require
from bookrm.core.limits import check_size
from bookrm.core.operating_plan import OperatingPlan
from bookrm.core.routes import Allotments, Routes
from bookrm.core.streams import Rng

_ROUNDING = 1e-9
# Tables are often typed or exported with six decimals.
_PROBABILITY_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Resource:
    """Something that accepted requests use up: weight, vehicle space, the seats on a leg.

    ``capacity`` is its expected amount and ``deviation`` the standard deviation of that.
    ``overflow_cost`` is the least that each unit beyond the capacity costs, or None where
    there is no such rate.
    """

    name: str
    capacity: float
    deviation: float = 0.0
    overflow_cost: float | None = None


@dataclass(frozen=True, eq=False)
class Demand(Brief):
    """Request types, their arrival probabilities, and the resources that they use.

    Attributes
    ----------
    probabilities : (periods, types)
        The chance of each type in each period. What is left of a row is "no request".
    revenues : (types,)
        Expected revenue.
    classes : (types,)
        The class, from 0, that each type books. A state counts accepted requests by class.
    usage : (classes, resources)
        Expected use of each resource.
    hard_capacity
        Whether a request that does not fit must be rejected.
    nominal_revenues : (types,)
        Revenue at the expected sizes, where that is not the expected revenue.
    class_names
        What files call the classes; by default their numbers, from 1.
    cancellations
        Without them, whatever is accepted shows. Revenues and usage are those of a request that
        shows as it was booked.
    class_kinds
        For each class, the name by which its chances of those go; by default its own.
    routes
        Where the resources belong to legs. Episodes then give a request's size once, in the
        routes' measures, and not for each resource.
    allotments
        The resources' capacities are what these are expected to leave.
    empty_plan
        Where a booking is a promise, the plan with which a departure opens.
    """

    probabilities: Floats
    revenues: Floats
    classes: Ints
    usage: Floats
    resources: tuple[Resource, ...]
    hard_capacity: bool = False
    nominal_revenues: Floats | None = None
    class_names: tuple[str, ...] = ()
    cancellations: Cancellations | None = None
    class_kinds: tuple[str, ...] = ()
    routes: Routes | None = None
    allotments: Allotments | None = None
    empty_plan: OperatingPlan | None = None

    def __post_init__(self) -> None:
        table = self.probabilities
        require(table.ndim == 2 and table.size, "probabilities", "must be periods x types")
        check_size(self.periods, self.num_classes, self.num_types)
        for key in ("revenues", "classes"):
            fits = getattr(self, key).shape == (self.num_types,)
            require(fits, key, f"needs one value for each of the {self.num_types} types")
        fits = self.usage.ndim == 2 and self.usage.shape[1] == len(self.resources) > 0
        require(fits, "usage", "must be classes x resources")
        require(np.all(np.isfinite(self.usage) & (self.usage >= 0)), "usage", "must be at least 0")
        require(np.isfinite(self.revenues).all(), "revenues", "must be finite")
        require(np.all(self.capacity > 0), "resources", "each capacity must be above 0")
        known = (self.classes >= 0) & (self.classes < self.num_classes)
        require(known.all(), "classes", f"must lie between 0 and {self.num_classes - 1}")
        named = len(set(self.names)) == len(self.names) == self.num_classes
        require(named, "class_names", "must give each class a name of its own")
        self._check_probabilities()
        if chances := self.cancellations:
            shape = (len(chances.times), len(chances.kinds), chances.ratios.shape[2])
            fits = shape == (self.periods, *self.sizes.shape)
            require(fits, "cancellations", "must be for these periods, classes and resources")
            complaint = "cannot change a size where capacity is hard: nothing prices an overflow"
            require(not (self.hard_capacity and chances.resizes), "cancellations", complaint)

    def _check_probabilities(self) -> None:
        for period, row in enumerate(self.probabilities, start=1):
            if not np.all(row >= 0):
                raise SettingError("probabilities", f"period {period} has the value {row.min():g}")
            if row.sum() > 1 + _PROBABILITY_ROUNDING:
                complaint = f"those of period {period} add up to {row.sum():g}, more than 1"
                raise SettingError("probabilities", complaint)
        require(self.probabilities.any(), "probabilities", "are all 0: no request ever arrives")

    @property
    def periods(self) -> int:
        """The length of the booking horizon. At most one request arrives in a period."""
        return int(self.probabilities.shape[0])

    @property
    def num_types(self) -> int:
        """The number of request types. A type is a class at one price."""
        return int(self.probabilities.shape[1])

    @property
    def num_classes(self) -> int:
        """The number of classes, which is the length of a state."""
        return len(self.usage)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each class."""
        return self.class_names or tuple(str(number + 1) for number in range(self.num_classes))

    @property
    def sizes(self) -> Floats:
        """(classes, measures) expected sizes. Without `routes`, each resource is a measure."""
        return self.routes.sizes if self.routes else self.usage

    @property
    def measures(self) -> list[str]:
        """The names of what a size is measured in, such as weight and volume."""
        names = [resource.name for resource in self.resources[: self.sizes.shape[1]]]
        return [name.rpartition(" ")[2] for name in names] if self.routes else names

    def spread(self, classes: Ints, sizes: Floats) -> Floats:
        """(..., resources) what requests of these ``classes`` and (..., measures) sizes take."""
        return self.routes.spread(classes, sizes) if self.routes else sizes

    def size_ratios(self, classes: Ints, usage: Floats) -> Floats:
        """(rows,) how many times its class's mean each (rows, resources) ``usage`` is.

        A size is measured by its largest share of any capacity.
        """
        own, usual = ((each / self.capacity).max(axis=1) for each in (usage, self.usage[classes]))
        return np.divide(own, usual, out=np.ones(len(own)), where=usual > 0)

    def totals(self, classes: Ints, sizes: Floats) -> Floats:
        """(batch, resources) the load of each row of (batch, slots) requests."""
        if self.routes is None:
            return sizes.sum(axis=1)
        filled = np.nonzero(sizes.any(axis=2))
        return self.routes.totals(filled[0], classes[filled], sizes[filled], len(sizes))

    def concerned(self, usage: Floats) -> Bools:
        """(..., resources) those whose load bears on requests with this (..., resources) usage.

        That is all of them, except on a network: a full leg is no bar to other routes.
        """
        return usage > 0 if self.routes else np.ones(usage.shape, dtype=bool)

    @property
    def fees(self) -> Fees:
        """What bookings that do not show pay; without `cancellations`, nothing."""
        return self.cancellations.fees if self.cancellations else Fees()

    @property
    def kinds(self) -> tuple[str, ...]:
        """For each class, the name under which its chances of cancelling are listed."""
        return self.class_kinds or self.names

    @cached_property
    def capacity(self) -> Floats:
        """(resources,) expected capacities."""
        return np.array([resource.capacity for resource in self.resources], dtype=float)

    @cached_property
    def class_demand(self) -> Floats:
        """(classes,) expected number of requests over the whole horizon."""
        by_type = self.probabilities.sum(axis=0)
        return np.bincount(self.classes, by_type, self.num_classes).astype(float)

    @cached_property
    def commonest_types(self) -> Ints:
        """(classes,) the type of each class that arrives most often."""
        commonest = np.zeros(self.num_classes, dtype=np.int64)
        for kind in np.argsort(self.probabilities.sum(axis=0), kind="stable"):
            commonest[self.classes[kind]] = kind
        return commonest

    @cached_property
    def class_arrivals(self) -> Floats:
        """(periods, classes) the chance of a request."""
        return np.array(
            [np.bincount(self.classes, p, self.num_classes) for p in self.probabilities]
        )

    @cached_property
    def usual_prospects(self) -> ShowUpRates:
        """(classes,) show-up rates at the time of booking, averaged over those times."""
        assert self.cancellations is not None
        each, came = self.cancellations.by_period, self.class_arrivals + 1e-100
        stayed = came * np.maximum(each.stay, 1e-100)
        shown = (stayed * np.maximum(each.show, 1e-100))[..., None]
        ratios = (shown * each.ratios).sum(axis=0) / shown.sum(axis=0)
        squares = (shown * each.ratios**2 * (1 + each.spreads**2)).sum(axis=0) / shown.sum(axis=0)
        spreads = np.sqrt(np.maximum(squares / np.maximum(ratios**2, 1e-300) - 1, 0))
        stay, show = stayed.sum(0) / came.sum(0), shown[..., 0].sum(0) / stayed.sum(0)
        return ShowUpRates(stay, show, ratios, spreads)

    def time_left(self, period: int) -> float:
        """The time to departure as ``period`` starts: in the cancellations' unit, or periods."""
        period = min(period, self.periods - 1)
        return float(
            self.cancellations.times[period] if self.cancellations else self.periods - period
        )

    def usual_booking_time(self, period: int) -> float:
        """The time left when half of the requests up to ``period`` had come."""
        assert self.cancellations is not None
        came = self.probabilities[: period + 1].sum(axis=1).cumsum()
        return float(self.cancellations.times[np.searchsorted(came, came[-1] / 2)])

    def for_labels(self) -> Demand:
        """This demand for bulk work, in which any plan searches at its smaller budget."""
        return replace(self, empty_plan=self.empty_plan.for_labels()) if self.empty_plan else self

    def thinned(self, shares: Floats) -> Demand:
        """The demand in which only (periods, classes) ``shares`` come, and none is cancelled."""
        probabilities = self.probabilities * np.maximum(shares, 1e-12)[:, self.classes]
        return replace(self, probabilities=probabilities, cancellations=None)

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.probabilities, axis=1)

    def sample_requests(self, count: int, rng: Rng, levels: Floats | None = None) -> Ints:
        """(count, periods) request types, `NO_REQUEST` where none arrives.

        Any (count,) ``levels`` multiply the chances, up to where a request is certain.
        """
        draws = rng.random((self.periods, count))
        if levels is not None:
            draws *= np.maximum(1 / levels, self._cumulative[:, -1:])
        return np.stack([self.request_at(t, row) for t, row in enumerate(draws)], axis=1)

    def request_at(self, period: int, draws: Floats) -> Ints:
        """The request types that uniform ``draws`` stand for in ``period``."""
        types = np.searchsorted(self._cumulative[period], draws, side="right")
        return np.where(types < self.num_types, types, NO_REQUEST)

    def classes_of(self, requests: Ints) -> Ints:
        """The class of each request, keeping `NO_REQUEST`."""
        return np.where(requests >= 0, self.classes[requests], NO_REQUEST)

    def states_of(self, bookings: Ints) -> Ints:
        """(batch, classes) states from (batch, periods) accepted types."""
        return count_rows(self.classes_of(bookings), self.num_classes)

    def after(self, states: Ints, requests: Ints) -> Ints:
        """The states that accepting ``requests`` leads to; `NO_REQUEST` changes nothing."""
        after = states.copy()
        cells = np.arange(0, after.size, after.shape[1]) + self.classes[requests]
        after.reshape(-1, copy=False)[cells] += requests >= 0
        return after

    def loads(self, states: Ints | Floats) -> Floats:
        """(batch, resources) expected use by what has been accepted."""
        if routes := self.routes:
            # Few of a network's classes are held, and each flies few of its legs.
            rows, held = np.divmod(np.flatnonzero(states != 0), states.shape[1])
            return routes.totals(
                rows, held, states[rows, held, None] * routes.sizes[held], len(states)
            )
        loads: Floats = states.astype(float, copy=False) @ self.usage
        return loads

    def within_capacity(self, loads: Floats, capacities: Floats | None = None) -> Bools:
        """Whether loads (..., resources) fit the ``capacities``; by default the expected ones."""
        capacities = self.capacity if capacities is None else capacities
        # By columns, as NumPy is slow along an axis of two.
        within = np.less_equal(loads, capacities * (1 + _ROUNDING), order="F")
        return np.asarray(within.all(axis=-1))

    def fits(self, states: Ints, requests: Ints) -> Bools:
        """Whether the expected load, with the request, fits the expected capacity."""
        return self.within_capacity(self.loads(states) + self.usage.take(self.classes[requests], 0))

    def allowed(self, states: Ints, requests: Ints) -> Bools:
        """Whether there is a request, and the rules of the problem let it be accepted."""
        arrived = requests >= 0
        return arrived & self.fits(states, requests) if self.hard_capacity else arrived
