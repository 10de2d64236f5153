"""A small synthetic carrier's desk, in a folder."""

import shutil
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from bookrm.service.clock import as_moment
from bookrm.service.live_book import LiveBook
from bookrm.service.morning import Overview
from bookrm.service.refresh import refresh
from bookrm.service.sales import Sales
from bookrm.service.settings import read_settings
from bookrm.service.store import Store
from examples.desk import carrier
from tests.servers import serving

NOW, DAY, HOUR = pd.Timestamp("2026-03-02 06:00"), carrier.DAY, pd.Timedelta(hours=1)
FLIGHTS = {"XX1": ("AMS-JFK", 22, 2000, 10, 1.6), "XX2": ("AMS-NBO", 14, 1500, 7, 2.4)}
SETTINGS = "run: {workers: 1, controller.points: 10}\ntracking: {enabled: false}\n"
#: A departure with four days to go.
FRIDAY = {"departure": "XX1", "departure_date": "2026-03-06 22:00"}


@cache
def _world():
    departures = carrier.schedule(NOW - 35 * DAY, NOW + 30 * DAY, FLIGHTS)
    asked = carrier.requests(departures, np.random.default_rng(0), FLIGHTS)
    return departures, asked.assign(accepted=carrier.first_come(departures, asked))


def export_at(moment=NOW):
    return carrier.export(*_world(), moment).reset_index(drop=True)


def request(booking_id=None, weight=100, rate=7, **fields):
    """By default a dear one, which is accepted wherever it fits."""
    sizes = {"weight": weight, "volume": weight / 200, "revenue": weight * rate}
    return FRIDAY | sizes | ({"booking_id": booking_id} if booking_id else {}) | fields


def with_booking(export, booking_id, weight=100, rate=7, **columns):
    """The export once the booking system has heard of a booking on `FRIDAY`."""
    like = export[export["departure_date"] == FRIDAY["departure_date"]].iloc[-1].to_dict()
    own = request(booking_id, weight, rate) | {"departure_date": like["departure_date"]}
    own |= {"booked": NOW + HOUR, "accepted": "yes", "cancelled_date": pd.NaT} | columns
    return pd.concat([export, pd.DataFrame([like | own])[export.columns]], ignore_index=True)


@dataclass
class TrialDesk:
    folder: Path

    def configure(self, text="source: export.csv\nfit: {offloading_cost: 8}\n", more=""):
        (self.folder / "desk.yaml").write_text(text + SETTINGS + more)
        return self

    @property
    def settings(self):
        return read_settings(self.folder / "desk.yaml")

    def refresh(self, export=None, as_of=NOW, **options):
        if export is not None:
            export.to_csv(self.folder / "export.csv", index=False)
        return refresh(self.settings, as_of and str(as_of), **options)

    def book(self, now=NOW):
        return LiveBook(Store(self.settings.store_url), as_moment(now.to_pydatetime()))

    def sales(self, now=NOW):
        return Sales(self.book(now))

    def row(self, now=NOW, date=FRIDAY["departure_date"]):
        """A departure's row of departures.csv, as it is now."""
        [row] = [h.row for h in Overview(self.book(now)).holds() if h.row["departure_date"] == date]
        return row

    def held(self, now=NOW, **fields):
        return self.sales(now).quote(request(**fields))["held_weight"]

    def table(self, name):
        return pd.read_csv(self.folder / "today" / f"{name}.csv")

    def files(self):
        return {path.name: path.read_bytes() for path in (self.folder / "today").iterdir()}

    def stored(self, query):
        with Store(self.settings.store_url).connected() as connection:
            return pd.read_sql(query, connection)

    @contextmanager
    def served(self, now=NOW, **variables):
        command = ["serve", str(self.folder / "desk.yaml")]
        with (
            tempfile.TemporaryDirectory() as own,
            serving([*command, "--as-of", str(now)], Path(own), **variables) as started,
        ):
            yield started


@cache
def _first_morning():
    scratch = tempfile.TemporaryDirectory()
    TrialDesk(Path(scratch.name)).configure().refresh(export_at())
    return scratch


def refreshed_desk(folder):
    """A copy of a desk on SQLite that has had its first refresh, as of `NOW`."""
    shutil.copytree(_first_morning().name, folder, dirs_exist_ok=True)
    return TrialDesk(folder)
