"""What a refresh reads, what it refuses, and what it writes."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import create_engine

from bookrm import BookrmError, load_problem
from bookrm.cli import check
from bookrm.service import rollout
from bookrm.service.morning import Overview
from bookrm.service.plausibility import SuspectExportError
from examples.desk import carrier
from tests.commands import bookrm, launched, runs_in, with_store
from tests.networks import route_log, small_hub
from tests.service.desks import DAY, FLIGHTS, FRIDAY, HOUR, NOW, export_at, refreshed_desk, request

NEXT = NOW + DAY
FIT = "fit: {offloading_cost: 8}\n"


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return refreshed_desk(tmp_path_factory.mktemp("usual")).table("departures")


def test_to_run_it_twice_changes_nothing(either_desk):
    before = either_desk.files()
    assert not either_desk.refresh().new
    assert either_desk.files() == before
    assert either_desk.stored("SELECT DISTINCT refresh_id FROM desk_exported").size == 1


def scaled(export, factor, column, rows=slice(None)):
    export.loc[rows, column] *= factor
    return export


WRONG = {
    "cut short": (lambda e: e.head(len(e) * 3 // 4), "it ends on 2026-02"),
    "cut by departure": (lambda e: e[e["departure_date"] < NOW + 7 * DAY], "where the last export"),
    "newest first, and cut": (lambda e: e.tail(len(e) // 2), "requests, where the last export had"),
    "a lane is missing": (lambda e: e[e["departure"] == "XX1"], "where the last export had"),
    "doubled": (
        lambda e: pd.concat([e, e.assign(booking_id="X" + e["booking_id"])]),
        "where the last",
    ),
    "in pounds": (
        lambda e: scaled(e, 2.2046, "weight"),
        "weight of the same requests is 2.2 times",
    ),
    "in cents": (lambda e: scaled(e, 100, "revenue"), "revenue of the same requests is 100 times"),
    "in dollars": (lambda e: scaled(e, 1.17, "revenue"), "revenue of the same requests is 1.17"),
    "holds in tonnes": (
        lambda e: e.assign(weight_capacity=e["weight_capacity"] / 1000),
        "weight_capacity",
    ),
    "new rows in litres": (
        lambda e: scaled(e, 1000, "volume", e["booked"] > NOW),
        "volume of its new",
    ),
    "no decisions": (lambda e: e.drop(columns="accepted"), "were refused are held now"),
    "no cancellations": (lambda e: e.drop(columns="cancelled_date"), "were cancelled are held now"),
    "no volumes": (lambda e: e.drop(columns="volume"), "it has no volume"),
    "no rows": (lambda e: e.head(0), "no requests"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_an_export_that_looks_wrong_leaves_yesterdays_prices_in_service(desk, fault):
    spoil, message = WRONG[fault]
    before, sales = desk.files(), desk.sales()
    quoted = sales.quote(request())
    with pytest.raises(BookrmError, match=message):
        desk.refresh(spoil(export_at(NEXT)), NEXT)
    assert (desk.files(), sales.quote(request())) == (before, quoted)


def test_a_failure_is_on_the_live_page_until_a_refresh_succeeds_and_force_overrules_it(desk):
    def titles():
        return [alert.title for alert in Overview(desk.book()).morning().alerts]

    with pytest.raises(SuspectExportError):
        desk.refresh(scaled(export_at(), 1.5, "revenue"))
    assert titles() == ["refresh failed"]
    desk.refresh(export_at())
    assert titles() == []
    assert desk.refresh(scaled(export_at(), 1.5, "revenue"), force=True).new


def test_ordinary_exports_pass_and_old_refreshes_are_pruned(desk, monkeypatch):
    """A window that rolls, cancellations that vanish, and a week without a refresh."""
    monkeypatch.setattr(rollout, "KEPT_REFRESHES", 2)
    for days in (1, 9):
        export = export_at(now := NOW + days * DAY)
        export = export[export["cancelled_date"].isna() & (export["booked"] > now - 40 * DAY)]
        assert desk.refresh(export, now).new
    assert desk.stored("SELECT DISTINCT refresh_id FROM desk_exported")["refresh_id"].tolist() == [
        2,
        3,
    ]
    assert set(desk.stored("SELECT refresh_id FROM desk_forecasts")["refresh_id"]) == {1, 2, 3}


def test_an_old_export_is_not_taken_for_days_without_demand(desk):
    before = desk.sales(NOW + 3 * DAY).quote(request())
    morning = desk.refresh(as_of=NOW + 3 * DAY).morning
    assert morning.alerts[0].reason.endswith(", 3 days ago.")
    after = desk.sales(NOW + 3 * DAY).quote(request())
    assert after["minimum_price"] == pytest.approx(before["minimum_price"], rel=0.02)


def test_rows_after_as_of_play_no_part(new_desk, usual):
    new_desk.refresh(export_at(NOW + 5 * DAY))
    figures = ["departure_date", "held_weight", "asked", "to_come"]
    pd.testing.assert_frame_equal(new_desk.table("departures")[figures], usual[figures], rtol=1e-3)


def test_without_as_of_it_goes_by_the_export_and_says_that_this_is_old(new_desk, usual):
    morning = new_desk.refresh(export_at(), as_of=None).morning
    assert [alert.title for alert in morning.alerts] == ["old prices"]
    found = new_desk.table("departures").set_index("departure_date")["held_weight"]
    assert found.to_dict() == usual.set_index("departure_date")["held_weight"].to_dict()


def test_overlapping_files_in_a_pattern(new_desk, usual):
    export = export_at()
    (folder := new_desk.folder / "exports").mkdir()
    export[:400].to_csv(folder / "day 1.csv", index=False)
    export[300:].to_csv(folder / "day 2.csv", index=False)
    export.assign(weight=1).to_csv(folder / "draft.csv", index=False)
    new_desk.configure(f"source: exports/day*.csv\n{FIT}").refresh()
    pd.testing.assert_frame_equal(new_desk.table("departures"), usual)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_query(new_desk, usual, kind, request, capsys):
    own = kind == "sqlite"
    url = "sqlite:///system.db" if own else request.getfixturevalue("new_database")()
    engine = create_engine(f"sqlite:///{new_desk.folder}/system.db" if own else url)
    export_at().to_sql("bookings", engine, index=False)
    engine.dispose()
    query = "SELECT * FROM bookings WHERE lane LIKE 'AMS%' AND lane <> ' :none'"
    new_desk.configure(f"source: {json.dumps({'url': url, 'query': query})}\n{FIT}").refresh()
    pd.testing.assert_frame_equal(new_desk.table("departures"), usual)
    launched(new_desk.folder, "desk.yaml", main=check.main)
    printed = capsys.readouterr().out
    assert f"{len(export_at()):,} requests for " in printed
    assert printed.endswith("Next:\n  bookrm refresh desk.yaml\n")


def test_a_log_of_lanes_in_its_own_words_with_capacities_from_a_schedule(new_desk, usual):
    export = export_at().drop(columns=["departure", "weight_capacity", "volume_capacity"])
    export = export.assign(weight=export["weight"] / 0.45359237)
    titles = {"booking_id": "AWB", "weight": "Gr Wt (lb)", "revenue": "Amount EUR"}
    flights = carrier.schedule(NOW - 35 * DAY, NOW + 20 * DAY, FLIGHTS).drop(columns="departure")
    dropped = flights["departure_date"] == "2026-03-20 22:00"
    flights[~dropped].to_csv(new_desk.folder / "flights.csv", index=False)
    new_desk.configure(more="schedule: flights.csv\n").refresh(export.rename(columns=titles))
    found = new_desk.table("departures").set_index("departure_date")
    assert len(found) == 2 * 21 - 1
    figures = ["lane", "held_weight", "weight_capacity"]
    expected = usual.set_index("departure_date")[figures]
    pd.testing.assert_frame_equal(found.loc[expected.index, figures], expected)
    sales, own = (
        new_desk.sales(),
        {"AWB": "A", "lane": "AMS-JFK", "Gr Wt (lb)": 100, "Amount EUR": 400},
    )
    assert sales.sell(own | {"departure_date": "2026-03-21"})["accept"]
    assert new_desk.row(date="2026-03-21 22:00")["held_weight"] == pytest.approx(45.359237)
    with pytest.raises(BookrmError, match="the schedule has no AMS-JFK 2026-03-20"):
        sales.quote(own | {"departure_date": "2026-03-20"})
    assert "in EUR" in new_desk.files()["index.html"].decode()


def test_bookings_alone_by_date_and_weight(new_desk):
    """The barest export: no times, lanes, numbers, volumes, refusals or cancellations."""
    export = export_at().query("departure == 'XX1' and accepted == 'yes' and cancelled_date.isna()")
    bare = export[["departure_date", "booked"]].apply(lambda each: each.dt.date)
    bare = bare.join(export[["weight", "revenue"]])
    new_desk.configure("source: export.csv\nfit: {offloading-cost: 8, weight-capacity: 2000}\n")
    new_desk.refresh(bare)
    sales, friday = new_desk.sales(), {"departure_date": "2026-03-06", "weight": 100}
    assert sales.sell(friday | {"booking_id": 1, "revenue": 700})["accept"]
    assert not sales.sell(friday | {"booking_id": 2, "revenue": 1})["accept"]
    before = new_desk.row(date="2026-03-06")
    assert (
        before["held_weight"]
        == 100 + export["weight"][export["departure_date"] == FRIDAY["departure_date"]].sum()
    )
    assert "price_per_m3" not in before
    new_desk.refresh(as_of=NOW + HOUR)
    assert new_desk.row(date="2026-03-06")["held_weight"] == before["held_weight"]


def test_a_network_has_a_row_for_each_leg(new_desk):
    log, legs = route_log(small_hub(), 40)
    legs.to_csv(new_desk.folder / "legs.csv", index=False)
    now = (day := log["departure_date"].max()) - 2 * DAY
    (new_desk.folder / "desk.yaml").write_text(
        "source: export.csv\nfit: {offloading_cost: 4, legs: legs.csv}\n"
        "run: {workers: 1, labels.train: 300}\n"
    )
    new_desk.refresh(log, now + HOUR)
    route = max(log["route"], key=len)
    body = {"departure_date": f"{day:%Y-%m-%d}", "route": route, "weight": 10, "volume": 0.01}
    assert new_desk.sales(now + HOUR).sell(body | {"booking_id": "A", "revenue": 900})["accept"]
    rows = [h.row for h in Overview(new_desk.book(now + HOUR)).holds()]
    rows = [row for row in rows if row["departure_date"] == body["departure_date"]]
    made = log["departure_date"] - pd.to_timedelta(log["lead_time"], "D") <= now + HOUR
    held = log[made & (log["departure_date"] == day)]
    assert len(rows) == len(legs)
    for row in rows:
        flown = held["weight"][held["route"].str.contains(row["lane"])].sum()
        assert row["held_weight"] == pytest.approx(flown + 10 * (row["lane"] in route))
        assert 0 <= row["price_per_kg"] <= 8


def test_pick_up_routes(new_desk):
    rng, true = np.random.default_rng(0), load_problem("routing_4")
    places = dict(zip("xy", true.coordinates.T, strict=True)) | {"location": ["depot", *"ABCD"]}
    pd.DataFrame(places).to_csv(new_desk.folder / "places.csv", index=False)
    days = NOW.normalize() + DAY * rng.integers(-30, 3, 600)
    log = pd.DataFrame({"departure_date": days, "booked": days - rng.uniform(0, 4, 600) * DAY})
    log = log.assign(location=rng.choice([*"ABCD"], 600), size=1, revenue=rng.integers(5, 30, 600))
    fleet = "locations: places.csv, vehicle_capacity: 8, free_vehicles: 2, outsourcing_cost: 100"
    (new_desk.folder / "desk.yaml").write_text(
        f"source: export.csv\nfit: {{{fleet}}}\n"
        "run: {workers: 1, predictor: linear, labels.train: 200, labels.test: 50}\n"
    )
    new_desk.refresh(log)
    body = {"booking_id": 1, "departure_date": "2026-03-04", "location": "a", "size": 2}
    answer = new_desk.sales().sell(body | {"revenue": 500})
    held = np.sum((log["departure_date"] == "2026-03-04") & (log["booked"] < NOW))
    assert (answer["accept"], new_desk.row(date="2026-03-04")["held_size"]) == (True, held + 2)
    with pytest.raises(BookrmError, match="weight_capacity: cannot be set"):
        new_desk.sales().change(answer["departure_id"], {"weight_capacity": 5}, "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIT, "source: is missing"),
        (f"source: none*.csv\n{FIT}", "no file matches"),
        (
            f"source: export.csv\nshedule: a.csv\n{FIT}",
            "shedule: no such key; did you mean schedule",
        ),
        ("source: export.csv\nfit: {offloading: 8}\n", "fit.offloading: no such key"),
        ("source: export.csv\n", "offloading_cost: is needed"),
        (f"source: export.csv\nstore: desk.db\n{FIT}", "store: must be a database's URL"),
        (f"source: {{url: 'sqlite:///none.db', query: SELECT 1}}\n{FIT}", "there is no file"),
        (f"source: {{url: 'sqlite:///empty.db', query: SELECT * FROM t}}\n{FIT}", "no such table"),
        (f"source: {{url: 'sqlite:///empty.db'}}\n{FIT}", "source.query: is missing"),
    ],
)
def test_a_wrong_desk_file_is_refused_with_its_cause(new_desk, text, message):
    with closing(sqlite3.connect(new_desk.folder / "empty.db")) as connection:
        connection.execute("CREATE TABLE other (a)")
    with pytest.raises(BookrmError, match=message):
        new_desk.configure(text).refresh(export_at())


def test_the_command_logs_each_refresh_fails_on_a_wrong_export_and_goes_back(
    desk, tmp_path_factory
):
    file, elsewhere = with_store(desk.folder) / "desk.yaml", tmp_path_factory.mktemp("cron")
    file.write_text(file.read_text().replace("tracking: {enabled: false}", ""))
    before = desk.files()
    export_at(NEXT).to_csv(desk.folder / "export.csv", index=False)
    assert "Refresh 2 is in service" in bookrm(elsewhere, "refresh", file, "--as-of", NEXT).stdout
    price = desk.sales(NEXT).quote(request(weight_capacity=None, departure_date="2026-03-27"))
    scaled(export_at(NEXT), 2.2, "weight").to_csv(desk.folder / "export.csv", index=False)
    failed = bookrm(elsewhere, "refresh", file, "--as-of", NEXT, check=False)
    assert (failed.returncode, "--force" in failed.stderr) == (2, True)
    bookrm(elsewhere, "refresh", file, "--back", "--as-of", NOW)
    assert desk.files()["departures.csv"] == before["departures.csv"]
    served, *others = runs_in(desk.folder)
    assert [run.info.status for run in (served, *others)] == ["FINISHED", "FAILED", "FINISHED"]
    assert served.data.metrics["desk/requests"] == len(export_at(NEXT))
    assert desk.stored("SELECT * FROM desk_refreshes")["mlflow_run_id"][1] == served.info.run_id
    words = [
        "departure=XX1",
        "departure_date=2026-03-27",
        f"booked={NEXT}",
        "weight=100",
        "volume=0.5",
    ]
    decided = bookrm(desk.folder, "decide", served.info.run_id, "--json", "--request", *words)
    assert json.loads(decided.stdout)[0]["period"] == price["period"]
    assert not list(elsewhere.iterdir())


def test_times_with_offsets_are_never_taken_for_another_days_flight(new_desk, usual):
    export = export_at()
    for name in ("departure_date", "booked", "cancelled_date"):
        export[name] = export[name].dt.strftime("%Y-%m-%dT%H:%M:%S-05:00")
    new_desk.refresh(export, "2026-03-02T06:00-05:00")
    held, sales = usual.set_index("departure_date")["held_weight"], new_desk.sales(NOW + 5 * HOUR)
    timed = request(departure_date="2026-03-06T22:00-05:00", booked="2026-03-02 11:00")
    assert sales.quote(timed)["held_weight"] == held[FRIDAY["departure_date"]]
    with pytest.raises(BookrmError, match="departure_date: needs its time and offset"):
        sales.quote(request(departure_date="2026-03-06"))
    carrier.schedule(NOW, NEXT, FLIGHTS).to_csv(new_desk.folder / "flights.csv", index=False)
    local = "source: export.csv\nschedule: flights.csv\nfit: {offloading_cost: 8%s}\n"
    with pytest.raises(BookrmError, match=r"times without a zone.*fit.timezone"):
        new_desk.configure(local % "").refresh(force=True)
    new_desk.configure(local % ", timezone: America/Bogota").refresh(force=True)
    assert new_desk.held(departure_date="2026-03-06") == held[FRIDAY["departure_date"]]


def test_at_dawn_an_export_of_dates_alone_has_the_days_demand_to_come(desk):
    export, at_dawn = export_at(), desk.row()["to_come"]
    dates = {name: export[name].dt.floor("D") for name in ("booked", "cancelled_date")}
    desk.refresh(export.assign(**dates), force=True)
    assert desk.row()["to_come"] == pytest.approx(at_dawn, rel=0.12)


def test_a_renumbered_flight_has_one_hold_a_day_under_the_name_of_that_day(new_desk):
    export = export_at()
    later = (export["departure"] == "XX1") & (export["departure_date"] > "2026-03-08")
    new_desk.refresh(export.assign(departure=export["departure"].mask(later, "XX7")))
    sales, far = new_desk.sales(), {"departure_date": "2026-04-20 22:00"}
    by_lane = request(departure=None, lane="AMS-JFK", **far)
    assert sales.quote(by_lane)["departure"].startswith("XX7")
    with pytest.raises(BookrmError, match="is renumbered, as XX7"):
        sales.sell(request("A", departure_date="2026-03-10 22:00"))
    assert sales.sell(request("A"))["accept"]


def test_requests_that_were_refused_do_not_put_a_departure_ahead_of_pace(desk):
    """Nobody cancels them, so they count by the chance that they would have stayed."""
    export = export_at().query("departure_date > @NOW")
    date = f"{export.query('accepted == "no"')['departure_date'].mode()[0]:%F %R}"
    own = export[(export["departure_date"] == date) & export["cancelled_date"].isna()]
    booked, refused = (own["weight"][own["accepted"] == each].sum() for each in ("yes", "no"))
    assert booked + 0.5 * refused < desk.row(date=date)["asked"] < booked + 0.99 * refused
