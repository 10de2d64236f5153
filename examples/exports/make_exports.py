"""Writes synthetic exports, as an airline's, a forwarder's and a road carrier's system might."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd


def bookings(departures: int, each: int, seed: int) -> pd.DataFrame:
    """Daily departures whose late requests pay more."""
    rng = np.random.default_rng(seed)
    days = np.repeat(np.arange(departures), rng.poisson(each, departures))
    ahead = rng.uniform(0.3, 12, len(days))
    log = pd.DataFrame({"leaves": pd.Timestamp("2025-03-01") + pd.to_timedelta(days, "D")})
    log["booked"] = (log["leaves"] - pd.to_timedelta(ahead, "D")).dt.floor("min")
    log["kg"] = rng.lognormal(5.5, 0.6, len(log)).round()
    log["m3"] = (log["kg"] * rng.uniform(0.004, 0.008, len(log))).round(2)
    log["price"] = (log["kg"] * (3.2 - 0.18 * ahead) * rng.lognormal(0, 0.15, len(log))).round(2)
    log["luck"], log["when"] = rng.random((2, len(log)))
    return log


def airline(folder: Path, departures: int) -> None:
    """A report: a title, airline dates and codes, K and L, two flights, a retiming and a total."""
    log = bookings(departures, 36, 1)
    cancelled, absent, pounds = log["luck"] < 0.15, log["luck"] > 0.96, log["when"] < 0.2
    gone = log["booked"] + (log["leaves"] - log["booked"]) * log["when"]
    delayed = (log["leaves"].dt.day % 9 == 0) & (log["when"] > 0.5)
    sheet = pd.DataFrame(
        {
            "AWB No": [f"999-{40_000_000 + row}" for row in log.index],
            "Flt No": np.where(log.index % 2, "ZZ204", "ZZ512"),
            "Flight Date": log["leaves"].dt.strftime("%d%b%y ").str.upper()
            + np.where(delayed, "2340", "2215"),
            "Bkg Date": log["booked"].dt.strftime("%d%b%y %H%M").str.upper(),
            "Gross Wt": np.where(pounds, log["kg"] / 0.45359237, log["kg"]).round(1),
            "Wt Unit": np.where(pounds, "L", "K"),
            "Vol (MC)": log["m3"],
            "Freight Charge": log["price"],
            "Curr": "USD",
            "Bkg Status": np.select([cancelled, absent], ["XX", "NOSH"], "DEP"),
            "Cxl Date": gone.dt.strftime("%d%b%y %H%M").str.upper().where(cancelled, "01JAN1900"),
        }
    )
    total = f"TOTAL,,,,,,{log['m3'].sum():.2f},{log['price'].sum():.2f},,,\n"
    text = f"BOOKING LIST,,,\nStation AMS,,,\n\n{sheet.to_csv(index=False)}{total}"
    (folder / "airline.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def forwarder(folder: Path, departures: int) -> None:
    """A sheet a month, dimensions, two currencies, and lost quotes with no price."""
    log = bookings(departures, 18, 2)
    lost, dollars, pieces = log["luck"] < 0.1, log["when"] < 0.3, 1 + log["kg"] // 300
    charges = np.where(
        dollars, (log["price"] / 0.9).map("${:,.2f}".format), log["price"].map("€ {:,.2f}".format)
    )
    sheet = pd.DataFrame(
        {
            "Job No": 70_000 + log.index,
            "Customer": np.resize(["Total Parts BV", "=Equal Ltd", "Nordlicht GmbH"], len(log)),
            "ETD": log["leaves"].dt.date,
            "Created On": log["booked"],
            "Pcs": pieces,
            "Dims": (100 * log["m3"] / pieces / 0.96).round().map("120x80x{:.0f} cm".format),
            "Weight": log["kg"].map("{:.0f} kg".format),
            "Sell Amount": np.where(lost, "", charges),
            "Status": np.where(lost, "Lost", "Shipped"),
        }
    )
    with pd.ExcelWriter(folder / "forwarder.xlsx") as book:
        for month, rows in sheet.groupby(log["leaves"].dt.strftime("%b %Y"), sort=False):
            rows.to_excel(book, sheet_name=str(month), index=False)


def road_carrier(folder: Path, departures: int) -> None:
    """Decimal commas, day-first dates, a column for the time, and an address book."""
    log, rng = bookings(departures, 12, 3), np.random.default_rng(4)
    sites = pd.DataFrame({"Site Name": ["Depot", *(f"Kunde {n}" for n in range(1, 400))]})
    sites[["Lat", "Lng"]] = (rng.normal([51.5, 7.4], 0.15, (len(sites), 2))).round(4)
    sheet = pd.DataFrame(
        {
            "Order No": 500 + log.index,
            "Collection Date": log["leaves"].dt.strftime("%d.%m.%Y"),
            "Order Date": log["booked"].dt.strftime("%d.%m.%Y"),
            "Order Time": log["booked"].dt.strftime("%H:%M"),
            "Collection Point": rng.choice(sites["Site Name"][1:7], len(log)),
            "Pallets": np.ceil(log["kg"] / 300).clip(1, 3).astype(int),
            "Price (EUR)": (log["price"] / 6).round(2),
        }
    )
    sheet = pd.concat([sheet, sheet[40:45]])
    for name, table in (("road_carrier.csv", sheet), ("address_book.csv", sites)):
        table.to_csv(folder / name, sep=";", decimal=",", index=False)


if __name__ == "__main__":
    for write in (airline, forwarder, road_carrier):
        write(Path(), 120)
