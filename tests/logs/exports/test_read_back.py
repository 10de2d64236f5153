"""A random log, in a random mix of formats, units and headers, reads back or is refused."""

import bz2
import gzip
import lzma
import random
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from bookrm import FileError
from bookrm.logs.booking_log import read_log
from tests.tables.books import KINDS, Shown, book
from tests.tables.workbooks import zipped

POUND = 0.45359237
WEIGHTS = {"kg": 1, "lb": POUND, "t": 1000}
VOLUMES = {"m3": 1, "cuft": 0.3048**3, "litres": 1e-3}
RATES = WEIGHTS | {"100 kg": 100, "cwt": 100 * POUND}
SEEDS = 100


def random_log(rng):
    rows = []
    for day in range(13, 13 + rng.randint(2, 5)):
        for _ in range(rng.randint(1, 6)):
            leaves, weight = datetime(2025, 3, day, 18), 50.0 * rng.randint(1, 20)
            booked = leaves - timedelta(minutes=rng.randint(60, 20_000))
            sizes = weight, weight * rng.choice([0.004, 0.006]), weight * rng.choice([1.5, 2.25])
            rows.append([f"111-{5000 + len(rows)}", leaves, booked, *sizes])
    return pd.DataFrame(rows, columns=["awb", "leaves", "booked", "weight", "volume", "revenue"])


class Export:
    """A log's ``columns`` as some system writes them, and any ``cause`` to refuse them."""

    def __init__(self, log, rng):
        self.log, self.rng, self.cause = log, rng, None
        self.kind = rng.choice(["csv", "csv", "parquet", *KINDS])
        self.columns = {rng.choice(["AWB", "Booking No"]): list(log["awb"])}
        self.columns[rng.choice(["departure", "Flight No"])] = ["QQ7"] * len(log)
        self.columns[rng.choice(["ETD", "Flight Date"])] = list(log["leaves"])
        self.times()
        self.weight()
        self.measure(rng.choice(["Volume", "Vol"]), log["volume"], *self.unit(VOLUMES))
        self.money()

    def unit(self, units):
        return self.rng.choice(list(units.items()))

    def measure(self, title, amounts, unit, factor):
        """With its unit in the title, in the cells or in their format."""
        numbers = (amounts / factor).tolist()
        match self.rng.randrange(3 + (self.kind in ("xlsx", "ods"))):
            case 0 | 1:
                self.columns[self.rng.choice(["{} ({})", "{} {}"]).format(title, unit)] = numbers
            case 2:
                self.columns[title] = [f"{number:.8f} {unit}" for number in numbers]
            case _:
                self.columns[title] = [Shown(n, f'0.0 "{unit}"', "{} " + unit) for n in numbers]

    def times(self):
        booked, ahead = self.log["booked"], self.log["leaves"] - self.log["booked"]
        match self.rng.randrange(4):
            case 0:
                self.columns["Booking Date"] = list(booked)
            case 1:
                self.columns["Booking Date"] = list(booked.dt.normalize())
                self.columns["Booking Time"] = list(booked.dt.strftime("%H:%M"))
            case 2:
                self.columns[self.rng.choice(["Lead time", "lead_time_hours"])] = list(ahead)
            case _:
                self.measure("Lead time", ahead / timedelta(1), "hours", 1 / 24)

    def weight(self):
        if self.rng.random() < 0.05:
            self.columns["T Weight"], self.cause = list(self.log["weight"]), "may be its unit"
        elif self.rng.random() < 0.2:
            self.columns[self.rng.choice(["Gr Wt", "G. Weight"])] = list(self.log["weight"])
        else:
            title = self.rng.choice(["Weight", "Gross Wt", "Gr Wt"])
            self.measure(title, self.log["weight"], *self.unit(WEIGHTS))

    def money(self):
        log, (unit, factor) = self.log, self.unit(WEIGHTS)
        if self.rng.random() < 0.05:
            signs = ["$€"[row % 2] for row in range(len(log))]
            self.columns["Revenue"] = [
                f"{s}{r}" for s, r in zip(signs, log["revenue"], strict=True)
            ]
            self.cause = "may be its unit|not all in one currency"
        elif self.rng.random() < 0.3:
            self.measure("Freight Charge", log["revenue"], "EUR", 1)
        else:
            self.measure("Chargeable Weight", log["weight"], unit, factor)
            rates = log["revenue"] / log["weight"]
            if self.rng.random() < 0.3:
                self.columns["Rate"] = list(rates * factor)
            else:
                per, kg = self.unit(RATES)
                self.measure("Rate", rates, self.rng.choice(["USD/", "per "]) + per, 1 / kg)

    def file(self, rows):
        titles = self.rng.sample(list(self.columns), len(self.columns))
        columns = {title: self.columns[title][rows] for title in titles}
        if self.kind == "parquet":
            return pd.DataFrame(columns).to_parquet(use_deprecated_int96_timestamps=rows.start == 0)
        if self.kind == "csv":
            text = pd.DataFrame(columns).to_csv(index=False, sep=self.rng.choice(",\t"))
            pack = self.rng.choice([bytes, gzip.compress, bz2.compress, lzma.compress])
            return pack(text.encode(self.rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        cells = [titles, *zip(*columns.values(), strict=True)]
        sheets = {"Bookings": [["An export"], *cells], "Draft": cells}
        return book(self.kind, sheets, {"Draft": "hidden"}, self.rng.random() < 0.3)

    def write(self, path):
        cut, packing = self.rng.randint(1, len(self.log) - 1), self.rng.randrange(3)
        if packing == 0:
            return path.write_bytes(self.file(slice(0, None)))
        files = {"part_10": self.file(slice(cut, None)), "part_9": self.file(slice(0, cut))}
        if packing == 1:
            return path.write_bytes(zipped(files))
        path.mkdir()
        return [(path / name).write_bytes(contents) for name, contents in files.items()]


def read(path):
    log = read_log(path)
    amounts = [log.table.amounts(name) for name in ("weight", "volume", "revenue")]
    days = log.days[log.departure_of]
    return log.table.texts("booking_id"), np.column_stack([days, log.lead_times, *amounts])


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_log_reads_back_unless_it_was_written_to_leave_a_doubt(tmp_path, seed):
    log = random_log(rng := random.Random(seed))
    export = Export(log, rng)
    export.write(tmp_path / "log")
    if export.cause:
        with pytest.raises(FileError, match=export.cause):
            read(tmp_path / "log")
        return
    waybills, numbers = read(tmp_path / "log")
    assert waybills == list(log["awb"])
    days = [
        (log["leaves"] - start) / timedelta(1) for start in (datetime(1970, 1, 1), log["booked"])
    ]
    np.testing.assert_allclose(numbers[:, :2], np.transpose(days), 0, 1e-5)
    np.testing.assert_allclose(numbers[:, 2:], log[["weight", "volume", "revenue"]], 1e-6)
