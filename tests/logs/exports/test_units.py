"""Units in titles and cells, and the rates that go with them."""

import json
from datetime import timedelta

import pandas as pd
import pytest

import bookrm as b
from bookrm.cli import decide
from bookrm.logs.booking_log import read_log
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.exports.rates import priced_by_rate
from bookrm.storage.saved_policy import SavedPolicy
from tests.commands import launched
from tests.logs.exports.forms import LOG

POUND = 0.45359237


def table(row, **spelling):
    return completed(b.table_of("x", [row], b.ExportFormat(**spelling)))


def revenue(row, **spelling):
    return priced_by_rate(table(row, **spelling)).amounts("revenue").item()


@pytest.mark.parametrize(
    ("title", "kg"),
    [
        *[(t, 1) for t in ("Gr Wt", "G. Weight", "Gr.Wt.", "GR_WT", "G.W. (KGS)", "KG Weight")],
        *[(t, POUND) for t in ("Gr Wt (lb)", "G Wt lbs", "LBS Weight", "Weight L")],
        *[(t, 1e-3) for t in ("weight_g", "Weight (g)", "Gross Weight (G)", "Gr Wt (grams)")],
        *[(t, 1e3) for t in ("weight_t", "Weight (MT)", "Weight ('000 kg)")],
    ],
)
def test_a_title_gives_its_unit_and_gross_is_none(title, kg):
    for columns in (None, {"weight": title}):
        assert table({title: 1}, columns=columns).numbers("weight") == pytest.approx(kg)


@pytest.mark.parametrize(
    ("name", "title", "unit", "value"),
    [
        *[("weight", t, "t", 1000) for t in ("T Weight", "T. Wt", "MT Weight")],
        *[("weight", t, "kg", 1) for t in ("L Weight", "K Wt", "Weight Gr", "Weight (G)", "GR")],
        *[("volume", t, "m3", 1) for t in ("L Volume", "Cum Vol", "CC")],
        ("lead_time", "Min Lead Time", "days", 1),
    ],
)
def test_a_word_that_may_be_a_unit_is_asked_about(name, title, unit, value):
    for columns in (None, {name: title}):
        with pytest.raises(b.FileError, match=f"may be its unit.*--unit {name}="):
            table({title: 1}, columns=columns).numbers(name)
    assert table({title: 1}, units={name: unit}).numbers(name) == [value]


@pytest.mark.parametrize("other", ["T Weight", "Net Wt", "M3 Weight", "Vol Wt", "Tare Weight"])
def test_another_weight_is_not_taken_for_the_gross_one(other):
    assert table({other: 1, "Gross Wt": 2}).numbers("weight") == [2]
    with pytest.raises(b.FileError, match="--column weight="):
        table({other: 1}).numbers("weight")


@pytest.mark.parametrize(
    "cell",
    [
        "180:00",
        "180:00:00",
        "7 days, 12:00:00",
        "7 days 12:00:00",
        "7.12:00:00",
        "P7DT12H",
        "7d 12h",
    ],
)
def test_a_duration_is_in_no_unit_but_its_own(cell):
    assert table({"lead_time_hours": cell}).numbers("lead_time") == pytest.approx(7.5)


@pytest.mark.parametrize(
    ("title", "kg"),
    [
        *[(t, 1) for t in ("Rate per kg", "RatePerKg", "rateperkg", "rate_kg", "USD/kg")],
        *[(t, 1) for t in ("Price (€/kg)", "Rate per kg (USD)", "Freight rate per chargeable kg")],
        *[(t, POUND) for t in ("Rate (USD/lb)", "rate_usd_per_lb", "Price/lb", "$ per pound")],
        *[(t, 100) for t in ("Rate per 100 kg", "Rate (EUR/100kg)")],
        *[(t, 100 * POUND) for t in ("Rate per cwt", "Rate ($/100 lbs)")],
        *[(t, 1000) for t in ("EUR/t", "Rate per tonne", "Rate (USD/MT)")],
    ],
)
@pytest.mark.parametrize(("unit", "each"), [("kg", 1), ("lb", POUND), ("t", 1000)])
def test_a_rate_is_for_the_weight_that_its_title_names(title, kg, unit, each):
    row = {title: 2 * kg, f"Chargeable Weight ({unit})": 500 / each}
    assert revenue(row) == pytest.approx(1000)
    assert revenue(row, columns={"rate": title}) == pytest.approx(1000)


@pytest.mark.parametrize(
    ("row", "units", "paid"),
    [
        ({"Rate": 2, "Chg Wt (lb)": 500}, {}, 1000),
        ({"Rate (USD)": 2, "Chg Wt": "500 t"}, {}, 1000),
        ({"Rate": 2, "Chg Wt": 500, "Weight (lb)": 400}, {}, 1000),
        ({"Rate": 2, "Chg Wt (lb)": 500}, {"rate": "/kg"}, 1000 * POUND),
        ({"Rate (USD)": 2, "Chg Wt (kg)": 500}, {"rate": "lb"}, 1000 / POUND),
        ({"Rate per lb": 2, "Chg Wt (kg)": 500}, {"rate": "USD"}, 1000 / POUND),
        ({"Rate per ton": 2, "Chg Wt (kg)": 500}, {"rate": "per t"}, 1),
        ({"Rate": "$2.00/lb", "Chg Wt (kg)": 500}, {}, 1000 / POUND),
        ({"Rate": "2 EUR per 100 kg", "Chg Wt": 500}, {}, 10),
        ({"Rate": 2, "Rate UOM": "per cwt", "Chg Wt (lb)": 500}, {}, 10),
        ({"Rate per kg": 2, "Chg Wt": 500, "Chg Wt UOM": "L", "UOM": "K"}, {}, 1000 * POUND),
        ({"Rate per lb": 2, "Chg Wt": 500, "Weight (lb)": 400}, {}, 1000),
        ({"Rate per kg": 2, "Chg Wt": 500, "Weight (lb)": 500}, {}, 1000 * POUND),
        ({"Rate per kg": 2, "Chg Wt": 500, "Weight (lb)": 500 / POUND}, {}, 1000),
    ],
)
def test_a_rate_has_its_unit_from_wherever_it_is_said(row, units, paid):
    assert revenue(row, units=units) == pytest.approx(paid)


def test_a_weight_break_is_not_what_a_rate_is_for():
    assert revenue({"Rate +100 kg": 2, "Chg Wt": 500}, columns={"rate": "Rate +100 kg"}) == 1000


def test_a_bare_rate_follows_the_weight_code_of_its_row():
    rows = [{"Rate": 2, "Chg Wt": 500, "Weight Code": code} for code in "KL"]
    assert priced_by_rate(b.table_of("x", rows)).amounts("revenue") == pytest.approx([1000, 1000])


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ({"Rate per ton": 2, "Chg Wt (kg)": 5}, "t or short ton.*--unit rate=/t"),
        ({"Rate per CBM": 2, "Chg Wt": 5}, "must be for a unit of weight"),
        ({"CWT Rate": 2, "Chg Wt": 5}, "must be for a unit of weight"),
        ({"Rate/CWT": 2, "CWT (kg)": 5}, "may be for 100 lb"),
        ({"Rate": "2/m3", "Chg Wt": 5}, "is not a number"),
        ({"Rate": 2, "Rate Basis": "flat", "Chg Wt": 5}, "'flat' is not a known unit"),
        ({"Rate": 2, "Chg Wt (g)": 5}, "--unit rate=/kg"),
        ({"Rate per lb": 2, "Chg Wt": 5, "Weight": 5}, "--unit chargeable_weight="),
        ({"Rate per kg": 2, "Chg Wt": 7, "Weight (lb)": 5}, "--unit chargeable_weight="),
    ],
)
def test_a_rate_whose_unit_is_in_doubt_is_refused(row, complaint):
    with pytest.raises(b.FileError, match=complaint):
        revenue(row, columns={"rate": next(iter(row))})


@pytest.mark.parametrize(
    ("title", "per", "units"),
    [("Rate", POUND, {}), ("Rate (USD/t)", 1000, {}), ("Rate (USD)", 100, {"rate": "/100kg"})],
)
def test_the_desk_reads_rates_as_the_log_had_them(tmp_path, capsys, title, per, units):
    log = LOG.drop(columns="revenue").assign(
        **{title: LOG["revenue"] / LOG["weight"] * per, "Chg Wt (lb)": LOG["weight"] / POUND}
    )
    log.to_csv(tmp_path / "log.csv", index=False)
    log[:2].drop(columns="accepted").to_csv(tmp_path / "new.csv", index=False)
    log[2:4].to_csv(tmp_path / "held.csv", index=False)
    hold = {"weight_capacity": 9000, "volume_capacity": 50, "offloading_cost": 6}
    settings = b.FitSettings(**hold, spelling=b.ExportFormat(units=units))
    problem = b.fit_log(tmp_path / "log.csv", tmp_path / "fit", settings).problem
    policy = b.Fcfs().fit(problem, b.Training())
    b.save(SavedPolicy("fcfs", problem, policy), tmp_path / "policy.zip")
    arguments = ["--requests", "new.csv", "--held", "held.csv", "--json"]
    launched(tmp_path, ".", *arguments, main=decide.main)
    paid = [answer["revenue"] for answer in json.loads(capsys.readouterr().out)]
    assert paid == pytest.approx(LOG["revenue"][:2].tolist())


def test_a_tendered_weight_with_no_unit_beside_pounds_is_warned_of():
    notes = completed(table({"Weight (lb)": 5, "Tendered Weight": 5})).notes
    assert ["--unit tendered_weight=lb" in note.text for note in notes] == [True]


@pytest.mark.parametrize(
    "day",
    [
        *("2025-03-13", "2025-03-13 00:00:00.000000", "2025-03-13T00:00", "2025-03-13 00:00:00Z"),
        *("3/13/2025 12:00:00 AM", "13.03.2025 0:00", "45729"),
    ],
)
@pytest.mark.parametrize("clock", ["06:00", "600", "060000", "6:00 am"])
def test_a_time_of_day_is_added_to_a_date_at_midnight(day, clock):
    rows = completed(table({"Booking Date": day, "Booking Time": clock}))
    assert rows.dates("booked")[0] == [(pd.Timestamp("2025-03-13 06:00").timestamp() / 86_400)]
    assert "booked_time" in rows


def test_a_time_of_day_that_is_not_used_is_not_listed_as_used():
    rows = table({"Booking Date": "2025-03-13 23:00", "Booking Time": "06:00"})
    assert "booked_time" not in rows
    assert "Booking Time is not used" in rows.notes[0].text


def test_a_duration_may_be_a_time_of_day(tmp_path):
    day = LOG["booked"].dt.normalize()
    LOG.assign(booked=day, booking_time=LOG["booked"] - day).to_parquet(tmp_path / "log")
    ahead = (LOG["departure_date"] - LOG["booked"]) / timedelta(1)
    assert read_log(tmp_path / "log").lead_times == pytest.approx(ahead, abs=1e-5)


@pytest.mark.parametrize(("other", "kept"), [("KK", "NA"), ("Confirmed", ""), ("OK", "")])
def test_na_is_a_status_only_among_airline_codes(other, kept):
    rows = completed(b.table_of("x", [{"status": other, "a": 1}, {"status": "NA", "a": 2}]))
    assert rows.texts("status") == [other, kept]
