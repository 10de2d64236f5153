"""The desk's time. As in a log, a moment is a number of days since 1970, on the export's clock."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from bookrm.logs.exports.start_and_end import given_moment
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.table import Table

_EPOCH, _DAY = datetime(1970, 1, 1), timedelta(days=1)


def as_datetime(moment: float) -> datetime:
    # Days as floats are good to under a microsecond, so rounding gives back the time as written.
    return _EPOCH + timedelta(milliseconds=round(moment * 86_400_000))


def as_moment(time: datetime) -> float:
    return (time.replace(tzinfo=None) - _EPOCH) / _DAY


@dataclass(frozen=True)
class Clock:
    """The time in a ``zone``, or else on this machine. With ``as_of`` it stands still."""

    zone: str | None = None
    as_of: str | None = None

    def now(self) -> float:
        if self.as_of is None:
            return as_moment(datetime.now(ZoneInfo(self.zone) if self.zone else None))
        options = ExportFormat(as_of=self.as_of, timezone=self.zone)
        moment = given_moment(Table("", {}, np.zeros(0, dtype=np.int64), options), "as_of")
        assert moment is not None
        return moment
