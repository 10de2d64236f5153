"""What a refresh found out about its export, and keeps for the servers and the next refresh."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Facts:
    """It is stored as JSON, so a new field needs a default.

    Attributes
    ----------
    as_of, taken_at
        The morning that the refresh is for, and when the export was taken, which may be earlier.
    zone
        The time zone of the export's clock, if it has one.
    columns, given
        The cells that a request may have, and those of them that the export has.
    complete, follows_rejected
        As in `OpenDeparture`.
    flights, names_recur
        The name and the lane of each flight that is known; and whether a name flies again.
    scheduled
        The first and the last date that the schedule has of each flight, by its name.
    needs_times
        Whether a date alone cannot name a departure, as its local date is not that in UTC.
    figures
        As `plausibility.figures_of` gives them.
    notes
        What the reader and the fit had to say.
    """

    as_of: float
    taken_at: float
    zone: str | None
    columns: list[str]
    given: list[str]
    complete: bool
    follows_rejected: bool
    flights: list[list[str]]
    names_recur: bool
    scheduled: dict[str, list[float]] = field(default_factory=dict)
    needs_times: bool = False
    currency: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def schedule_covers(self, name: str, day: float) -> bool:
        """Whether the schedule should have this departure, if it flies."""
        first, last = self.scheduled.get(name, (0, -1))
        return first <= day // 1 <= last
