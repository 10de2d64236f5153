"""One small log, and the ways in which systems write the same facts."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd

from bookrm import ExportFormat

_rng = np.random.default_rng(0)
_leaves = pd.Timestamp("2025-03-13 18:00") + pd.to_timedelta(np.arange(60) // 6 * 7, "D")
LOG = pd.DataFrame(
    {
        "awb": [f"111-{5000 + row}" for row in range(60)],
        "departure": "QQ7",
        "departure_date": _leaves,
        "booked": _leaves
        - pd.to_timedelta(_rng.choice(np.arange(60, 12_000, 15), 60, False), "min"),
        "weight": 25.0 * _rng.integers(4, 40, 60),
        "volume": 0.024 * _rng.integers(20, 200, 60),
        "revenue": 5.0 * _rng.integers(40, 600, 60),
        "accepted": _rng.choice(["yes", "no"], 60, p=[0.8, 0.2]),
    }
).round({"volume": 3})
MEAN_WEIGHT = LOG["weight"].sum() / 10


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def weights(log, titles, options, rng):
    pounds = np.arange(len(log)) % 3 == 0
    mixed = np.where(pounds, log["weight"] / 0.45359237, log["weight"])
    match rng.integers(4):
        case 0:
            log["weight"], titles["weight"] = log["weight"] / 1000, "Gross Weight [t]"
        case 1:
            log["weight"], titles["weight"] = log["weight"] / 0.45359237, "weight_lbs"
        case 2:
            log["weight"] = [
                f"{w!r} {'LB' if p else 'kg'}" for w, p in zip(mixed.tolist(), pounds, strict=True)
            ]
        case _:
            log["weight"], log["Weight UOM"] = mixed, np.where(pounds, "L", "K")


def volumes(log, titles, options, rng):
    heights = (log["volume"] / 0.024).round()
    match rng.integers(4):
        case 0:
            log["volume"], titles["volume"] = log["volume"] * 1000, "Volume (litres)"
        case 1:
            log["volume"], titles["volume"] = log["volume"] / 0.3048**3, "Vol cu ft"
        case 2:
            del log["volume"]
            log[["Pcs", "Length", "Width", "Height"]] = [
                [2, 120, 100, height] for height in heights
            ]
            options["units"] = {"dimensions": "cm"}
        case _:
            del log["volume"]
            log["Dims"] = [f"2400 x 1000 x {10 * height:.0f} mm" for height in heights]


def money(log, titles, options, rng):
    yen = np.arange(len(log)) % 4 == 0
    amounts = np.where(yen, log["revenue"] * 160, log["revenue"])
    options["exchange_rates"] = ["JPY=0.00625"]
    if rng.integers(2):
        log["revenue"], log["Ccy"] = amounts, np.where(yen, "JPY", "USD")
    else:
        log["revenue"] = [
            f"{'¥' if y else 'US$'}{a:,.2f}" for a, y in zip(amounts, yen, strict=True)
        ]


def headers(log, titles, options, rng):
    usual = {"departure": "Flight No.", "departure_date": "ETD", "booked": "Booking Date (UTC)"}
    usual |= {"weight": "GROSS_WT", "volume": "CBM", "revenue": "Freight Charge", "awb": "MAWB"}
    titles.update({name: title for name, title in usual.items() if name not in titles})


def times(log, titles, options, rng):
    match rng.integers(4):
        case 0:
            log["booked"] = log["booked"].astype("datetime64[ms]").astype(np.int64) // _pick(
                rng, 1, 1000
            )
        case 1:
            options["timezone"] = "America/Bogota"
            zoned = log["booked"].dt.tz_localize("America/Bogota")
            log["booked"] = zoned.dt.tz_convert("Asia/Tokyo").map(pd.Timestamp.isoformat)
        case 2:
            log["Booking Time"] = log["booked"].dt.strftime("%H%M")
            log["booked"] = log["booked"].dt.strftime("%d/%m/%Y")
        case _:
            log["departure_date"] += pd.to_timedelta(25 * (np.arange(len(log)) % 6 > 3), "min")


def statuses(log, titles, options, rng):
    log["accepted"] = log["accepted"].map({"yes": _pick(rng, "Confirmed", "KK"), "no": "Declined"})
    titles["accepted"] = _pick(rng, "accepted", "Booking Status")


def clutter(log, titles, options, rng):
    log["Remark"] = "=1+1"
    log["remark"] = ""
    log["Cancelled Date"] = _pick(rng, "NULL", "1900-01-01")


CHANGES = (weights, volumes, money, headers, times, statuses, clutter)


def more_rows(log, options, rng):
    """Another lane's rows, duplicates and a bad row, each with the option that leaves them out."""
    parts = [log := log.assign(Trade="west")]
    if rng.integers(2):
        parts.append(log[::5].assign(Trade="east"))
        options["where"] = ["trade=WEST"]
    if rng.integers(2):
        parts.append(log[3:9])
        options["drop_duplicates"] = True
    if rng.integers(2):
        parts.append(log[:1].assign(departure=""))
        options["skip_bad_rows"] = True
    log = pd.concat(parts, ignore_index=True)
    return log.iloc[rng.permutation(len(log))]


def packed(log, rng):
    halves, buffer = (log[:31], log[31:]), io.BytesIO()
    text = log.to_csv(index=False, sep=_pick(rng, ",", ";", "\t"))
    match rng.integers(5):
        case 0:
            return f"Bookings\n\n{text}Grand total\nEnd of report\n".encode()
        case 1:
            return gzip.compress(text.encode("utf-16"))
        case 2:
            with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
                for number, half in enumerate(halves):
                    archive.writestr(f"export/part{number}.csv", half.to_csv(index=False))
        case 3:
            log.to_parquet(buffer)
        case _:
            with pd.ExcelWriter(buffer, "openpyxl") as book:
                pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Cover")
                for number, half in enumerate(halves):
                    half.iloc[:, :: 1 - 2 * number].to_excel(
                        book, sheet_name=f"M{number}", index=False
                    )
    return buffer.getvalue()


def any_form(seed):
    """The bytes of `LOG` with a random mix of changes, and how to read them."""
    rng, log, titles, options = np.random.default_rng(seed), LOG.copy(), {}, {}
    for change in CHANGES:
        if rng.integers(2):
            change(log, titles, options, rng)
    return packed(more_rows(log, options, rng).rename(columns=titles), rng), ExportFormat(**options)
