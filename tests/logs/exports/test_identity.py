"""Each booking counts once, however many rows an export has for it."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.logs.booking_log import read_log
from bookrm.logs.exports.findings import findings
from tests.logs.streams import stream

LOG = stream(0, days=10, requests=5)
SOME = LOG[::5]
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def read(folder, *parts, **options):
    path = folder / "log.csv"
    pd.concat(parts).to_csv(path, index=False)
    return read_log(path, b.ExportFormat(**options))


def requests_of(log):
    columns = [
        log.days[log.departure_of],
        log.lead_times,
        *map(log.table.amounts, ("weight", "revenue")),
    ]
    return sorted(np.column_stack(columns).round(4).tolist())


def warnings_of(log):
    return [note for note in findings(log, list(log.table.columns)) if "WARNING" in note.text]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return requests_of(read(tmp_path_factory.mktemp("clean"), LOG))


def scaled(rows, weight, revenue):
    return rows.assign(weight=rows["weight"] * weight, revenue=rows["revenue"] * revenue)


LATER = LOG.assign(booked=LOG["booked"] + pd.to_timedelta(1 * (LOG.index % 5 == 0), "min"))
BEYOND_DOUBT = {
    "versions": [scaled(SOME, 2, 2).assign(Revision="v9"), LATER.assign(Revision="v10")],
    "versions of a retimed flight": [
        scaled(SOME, 2, 2).assign(version=1, departure_date=SOME["departure_date"] + 3 * HOUR),
        LOG.assign(version=2),
    ],
    "statuses": [LOG.assign(status="DEP"), SOME.assign(status="KK"), SOME.assign(status="NN")],
    "an event with no amounts": [
        LOG.assign(status="confirmed"),
        SOME[["awb"]].assign(status="flown"),
    ],
    "rebooked": [
        LOG.assign(status="Flown"),
        SOME.assign(status="Rebooked", departure_date=SOME["departure_date"] + DAY),
    ],
    "charge codes": [
        scaled(LOG, 1, 0.75).assign(**{"Charge Type": "freight"}),
        scaled(LOG, 1, 0.5).assign(**{"Charge Type": "fuel"}),
        scaled(LOG, 1, -0.25).assign(**{"Charge Type": "discount"}),
    ],
    "charges with no size": [scaled(LOG, 1, 0.75), scaled(LOG, np.nan, 0.25)],
    "a reversal and a new entry": [scaled(SOME, 2, 2), scaled(SOME, -2, -2), LOG],
    "a reversal and the same entry": [SOME, scaled(SOME, -1, -1), LOG],
    "a correction": [scaled(LOG, 1.5, 1.5), scaled(LOG, -0.5, -0.5)],
    "reversals with no numbers": [
        rows.drop(columns="awb") for rows in (scaled(SOME, 3, 3), LOG, scaled(SOME, -3, -3))
    ],
    "a number that is spelt in two ways": [
        scaled(SOME, 2, 2).assign(awb=SOME["awb"].str.replace("-", ""), version=1),
        LOG.assign(version=2),
    ],
}


@pytest.mark.parametrize("kind", BEYOND_DOUBT)
def test_rows_that_leave_no_doubt_are_merged_with_a_note(tmp_path, clean, kind):
    log = read(tmp_path, *BEYOND_DOUBT[kind])
    assert requests_of(log) == clean
    assert not warnings_of(log)
    assert any("Each booking counts once" in note.text for note in log.table.notes)
    gone = sum(len(rows) for rows, _ in log.table.left_out)
    assert gone + len(LOG) == sum(map(len, BEYOND_DOUBT[kind]))


IN_DOUBT = {
    "amended": ("last_version", [scaled(SOME, 2, 2), LATER]),
    "repriced": ("last_version", [scaled(SOME, 1, 2), LOG]),
    "moved": (
        "last_version",
        [
            SOME.assign(departure_date=SOME["departure_date"] + DAY, version=1),
            LOG.assign(version=2),
        ],
    ),
    "ordered by their update": (
        "last_version",
        [LOG.assign(updated_at="2026-03-02"), scaled(SOME, 2, 2).assign(updated_at="2026-03-01")],
    ),
    "charges": ("add_charges", [scaled(LOG, 1, 0.75), scaled(LOG, 1, 0.25)]),
}


@pytest.mark.parametrize("kind", IN_DOUBT)
def test_what_may_be_a_split_shipment_gets_a_warning_and_its_option(tmp_path, clean, kind):
    option, parts = IN_DOUBT[kind]
    log = read(tmp_path, *parts)
    assert len(log.table) == sum(map(len, parts))
    assert [note.option for note in warnings_of(log)] == [["--" + option.replace("_", "-")]]
    assert requests_of(read(tmp_path, *parts, **{option: True})) == clean


@pytest.mark.parametrize(
    "changes",
    [{"awb": "TBA"}, {"awb": "customer 7"}, {"awb": LOG.index // 2, "HAWB": LOG.index}],
)
def test_a_number_that_is_no_bookings_own_merges_nothing(tmp_path, clean, changes):
    log = read(tmp_path, LOG.assign(**changes, version=LOG.index), last_version=True)
    assert requests_of(log) == clean


def test_a_number_that_is_issued_again_next_year_is_another_booking(tmp_path):
    later = LOG.assign(**{name: LOG[name] + 365 * DAY for name in ("booked", "departure_date")})
    assert len(read(tmp_path, LOG, later, last_version=True).table) == 2 * len(LOG)


@pytest.mark.parametrize("drop_duplicates", [False, True])
def test_the_later_of_two_exports_holds_with_all_its_parts(tmp_path, clean, drop_duplicates):
    # Every two bookings are the parts of one shipment, and the later file comes first by name.
    pairs = LOG.groupby("departure_date").cumcount() // 2
    log = LOG.assign(awb=pairs + 100 * LOG["departure_date"].dt.day)
    first = log[log["booked"] < log["booked"].median()]
    first = first.assign(weight=first["weight"] + 5 * (first.index % 2))
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("march.csv", first.to_csv(index=False))
        archive.writestr("april.csv", log.to_csv(index=False))
    log = read_log(tmp_path / "log.zip", b.ExportFormat(drop_duplicates=drop_duplicates))
    assert requests_of(log) == clean


@pytest.mark.parametrize("timed_by", ["cancelled_date", "booked"])
def test_a_cancellation_event_cancels_its_booking_at_its_time(tmp_path, clean, timed_by):
    half = ((SOME["departure_date"] - SOME["booked"]) / 2).dt.ceil("min")
    events = SOME.assign(status="cancelled", **{timed_by: SOME["booked"] + half})
    log = read(tmp_path, events, LOG.assign(status="confirmed"))
    assert requests_of(log) == clean
    left = (SOME["departure_date"] - SOME["booked"] - half) / DAY
    cancelled_at = log.outcomes.cancelled_at
    np.testing.assert_allclose(np.sort(cancelled_at[~log.outcomes.shows]), np.sort(left), atol=1e-4)


def test_charges_are_added_in_the_currency_and_the_marks_of_their_rows(tmp_path):
    lines = ["awb;departure_date;lead_time;weight;revenue;charge_code"]
    lines += ["1;2026-03-02;3;10;1.200,50 €;FRT", "1;2026-03-02;3;10;100 USD;FSC"]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    log = read_log(tmp_path / "log.csv", b.ExportFormat(exchange_rates=["USD=0.5"]))
    assert log.table.amounts("revenue").tolist() == [1250.5]


def test_airline_codes_say_what_became_of_a_request(tmp_path):
    kept, waiting = ["KK", "SS", "CA", "BKD", "RCF", "NFD", "ARR"], ["UU", "LL", "HL", "NL"]
    codes = [*kept, *waiting, "NN", "NA", "HN", "CN", "XX", "Rebooked"]
    log = read(tmp_path, LOG[: len(codes)].assign(status=codes))
    assert log.accepted.tolist() == [True] * 7 + [False] * 7 + [True] * 3
    assert log.outcomes.shows.tolist() == [True] * 14 + [False] * 3
    said = " ".join(note.text for note in findings(log, []))
    assert "3 requests with no answer yet (HN, NA, NN)" in said


def test_a_departure_that_gets_another_aircraft_has_its_latest_capacity(tmp_path):
    first = LOG["departure_date"] == LOG["departure_date"].min()
    swapped = first & (LOG["booked"] == LOG["booked"][first].max())
    log = read(tmp_path, LOG.assign(weight_capacity=np.where(swapped, 2000, 4000)))
    assert log.by_departure("weight_capacity").tolist() == [2000] + [4000] * 9
    assert any("as with another aircraft" in note.text for note in findings(log, []))
    with pytest.raises(b.FileError, match="give the whole, not what is left"):
        read(tmp_path, LOG.assign(weight_capacity=9000 - LOG.index)).by_departure("weight_capacity")


@pytest.mark.parametrize(
    ("weight", "revenue", "kept"), [(100, 1, 0), (1, 1000, 0), (1000, 1000, 0), (20, 20, 1)]
)
def test_an_absurd_row_is_named_and_left_out_but_a_large_one_is_not(
    tmp_path, weight, revenue, kept
):
    odd = scaled(LOG.nlargest(1, "revenue").assign(awb="1", weight=500), weight, revenue)
    log = read(tmp_path, odd, LOG)
    assert len(log.table) == len(LOG) + kept
    assert kept or "left out row 2" in warnings_of(log)[0].text
    assert len(read(tmp_path, odd, LOG, keep_outliers=True).table) == len(LOG) + 1


@pytest.mark.parametrize(("day", "hours"), [("03-30", 23), ("10-26", 25), ("06-01", 24)])
@pytest.mark.parametrize("offsets", [False, True])
def test_a_lead_time_across_a_clock_change_is_the_time_that_passed(tmp_path, day, hours, offsets):
    leaves = pd.Timestamp(f"2025-{day} 12:00")
    times = {
        "departure_date": leaves,
        "booked": leaves - DAY,
        "cancelled_date": leaves - DAY + HOUR,
    }
    if offsets:
        times = {k: t.tz_localize("Europe/Amsterdam").isoformat() for k, t in times.items()}
    log = read(tmp_path, LOG[:1].assign(**times), timezone="Europe/Amsterdam")
    assert log.lead_times[0] == pytest.approx(hours / 24, abs=1e-5)
    assert log.outcomes.cancelled_at[0] == pytest.approx((hours - 1) / 24, abs=1e-5)
