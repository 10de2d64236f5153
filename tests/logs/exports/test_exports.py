"""Exports as booking systems write them."""

import gzip
import json
import shlex
import zipfile
from dataclasses import replace
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.cli import backtest, check, decide, fit
from bookrm.logs.booking_log import read_log
from bookrm.storage.archive import fingerprint
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.tables import text
from examples.exports import make_exports
from tests.commands import BARE, launched
from tests.logs.exports.forms import LOG, MEAN_WEIGHT, any_form

HOLD = b.FitSettings(weight_capacity=2000, volume_capacity=12, offloading_cost=6)
FLAGS = ["--weight-capacity", "2000", "--volume-capacity", "12", "--offloading-cost", "6"]
FLEET = b.FitSettings(vehicle_capacity=10, free_vehicles=1, outsourcing_cost=100)


def fitted(folder, log, settings=HOLD, **spelling):
    folder.mkdir(exist_ok=True)
    (folder / "log.csv").write_bytes(
        log if isinstance(log, bytes) else log.to_csv(index=False).encode()
    )
    settings = replace(settings, spelling=replace(settings.spelling, **spelling))
    return b.fit_log(folder / "log.csv", folder / "fit", settings)


def said(result):
    return "\n".join(result.notes)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("clean"), LOG).problem


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_forms_gives_the_fit_of_the_clean_log(clean, tmp_path, seed):
    contents, spelling = any_form(seed)
    problem = fitted(tmp_path, contents, replace(HOLD, spelling=spelling)).problem
    assert fingerprint(problem.demand) == fingerprint(clean.demand)
    for name in ("days", "lead_times", "sizes", "prices"):
        np.testing.assert_allclose(
            getattr(problem.history, name), getattr(clean.history, name), 1e-9
        )


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"revenue": ["€10", "£5"] * 30}, "EUR in row 2 .*GBP in row 3|GBP in row 3.*EUR in row 2"),
        ({"Currency": ["USD", "JPY", "USD"] * 20}, "JPY in row 3.* --exchange-rate JPY=RATE"),
        ({"revenue": ["€10"] * 60, "Currency": "USD"}, "another unit than its title or its row"),
        ({"weight": ["2 tons"] * 60}, "tons may be t or short ton"),
        ({"weight": ["20 lb", "20"] * 30}, "row 3, column weight: '20' has no unit"),
        (
            {"weight_unit": ["kg", "stone"] * 30},
            "row 3, column weight_unit: 'stone' is not a known",
        ),
        ({"weight": ["12 34"] * 60}, "'12 34' is not a number"),
        ({"volume": None, "length": 1, "width": 1, "height": 1}, "--unit dimensions=cm"),
        (
            {"revenue": None, "Price": 1, "Amount": 2},
            "--column revenue=Price or --column revenue=Amount",
        ),
        (
            {"weight": None, "Masse": 1},
            "no column 'weight'; its columns are awb, .*Masse.*--column weight=",
        ),
        ({"weight": None, "Weight (stone)": 1}, "no column 'weight'"),
        (
            {"booked": ["1970-01-01", *LOG["booked"][1:]]},
            "row 2, column booked: .* is a placeholder",
        ),
        (
            {"booked": ["9999-12-31", *LOG["booked"][1:]]},
            "row 2, column booked: .* is a placeholder",
        ),
    ],
)
def test_what_could_be_misread_is_refused_with_the_remedy(tmp_path, changes, complaint):
    with pytest.raises(b.FileError, match=complaint):
        fitted(tmp_path, LOG.assign(**changes).dropna(axis=1))


def test_a_file_with_no_known_header_has_its_own_listed(tmp_path):
    with pytest.raises(b.FileError, match=r"row 1 has 'Vol du jour', 'Quand'.*--column"):
        fitted(tmp_path, b"Vol du jour,Quand\n1,2\n")


def test_pounds_are_converted_under_a_header_that_the_user_names(tmp_path):
    log = LOG.drop(columns="weight").assign(**{"Masse (lb)": LOG["weight"] / 0.45359237})
    history = fitted(tmp_path, log, columns={"weight": "Masse (lb)"}).problem.history
    assert history.sizes[:, 0].sum() / 10 == pytest.approx(MEAN_WEIGHT)


def test_units_may_have_a_row_of_their_own(clean, tmp_path):
    head, _, rows = LOG.assign(weight=LOG["weight"] / 1000).to_csv(index=False).partition("\n")
    contents = f"{head}\n,,,,[t],m³,EUR,\n{rows}".encode()
    assert fingerprint(fitted(tmp_path, contents).problem) == fingerprint(clean)


def test_our_own_names_win_over_the_usual_ones(clean, tmp_path):
    log = LOG.assign(**{"Gross Weight": 1, "Price": 2, "weight_lb": 3, "Flight Date": "2020-01-01"})
    assert fingerprint(fitted(tmp_path, log).problem) == fingerprint(clean)


BAD = LOG.astype(str)
BAD.loc[[1, 40], "weight"], BAD.loc[7, "booked"], BAD.loc[9, "revenue"] = "n/a", "=cmd()", "-4"
BAD.loc[11, "booked"], BAD.loc[13, ["weight", "volume"]], BAD.loc[40, "volume"] = (
    "2026-01-01",
    "0",
    "#N/A",
)


def test_all_bad_rows_are_named_in_one_pass_by_cause(tmp_path):
    contents = BAD.to_csv(index=False).replace("111-5020,", "111,5020,").encode()
    with pytest.raises(b.FileError) as caught:
        fitted(tmp_path, contents)
    first, *lines = str(caught.value).splitlines()
    assert "7 bad rows" in first
    causes = ["2 in all: rows 3, 42", "row 9, column booked", "row 11, column revenue"]
    causes += [
        "row 13, column booked",
        "row 15, column weight",
        "row 22 has 9 cells",
        "row 42, column volume",
    ]
    assert [cause in line for cause, line in zip(causes, lines, strict=True)] == [True] * 7


def test_a_fault_of_a_whole_column_is_named_beside_them_and_cannot_be_skipped(tmp_path):
    with pytest.raises(b.FileError, match=r"(?s)not all in one currency.*row 9, column booked"):
        fitted(tmp_path, BAD.assign(currency=["USD", "EUR"] * 30), skip_bad_rows=True)


def test_skipped_rows_are_written_with_their_causes_and_stay_text(tmp_path):
    result = fitted(tmp_path / "bad", BAD, skip_bad_rows=True)
    rest = fitted(tmp_path / "rest", LOG.drop([1, 7, 9, 11, 13, 40]))
    assert fingerprint(result.problem) == fingerprint(rest.problem)
    skipped = pd.read_csv(tmp_path / "bad" / "fit" / "left_out.csv", index_col="row")
    assert skipped.index.tolist() == [3, 9, 11, 13, 15, 42]
    assert skipped.loc[9, ["cause", "booked"]].tolist() == ["booked is not a date", "'=cmd()"]
    assert skipped.loc[42, "cause"].count(";") == 1


@pytest.mark.parametrize(
    ("log", "departures", "warning"),
    [
        (pd.concat([LOG, LOG[:4]]), 10, "4 rows that repeat .* awb and all: rows 62, 63, 64, 65"),
        (pd.concat([LOG, LOG[:1].assign(weight=1)]), 10, "the same awb .* row 62"),
        (LOG.assign(Route=["A-B", "A-C"] * 30), 10, "differ in Route.* --by Route"),
        (LOG.assign(status="Q1"), 10, "no word in status is a known status"),
        (
            LOG.assign(departure_date=LOG["departure_date"] + pd.to_timedelta(LOG.index, "min")),
            60,
            "--group-by-day makes 10",
        ),
        (
            LOG.rename(columns={"departure_date": "Jour"}).assign(lead_time=1),
            1,
            "--column departure_date=Jour",
        ),
        (
            LOG.assign(
                departure_date=LOG["departure_date"] + pd.to_timedelta(3 * (LOG.index == 2), "h")
            ),
            10,
            "Retimed",
        ),
    ],
)
def test_what_looks_wrong_is_said(tmp_path, log, departures, warning):
    result = fitted(tmp_path, log)
    assert len(result.log.departures) == departures
    assert pd.Series([said(result)]).str.contains(warning).item()


def test_a_timetable_is_not_taken_for_delays_nor_twins_for_duplicates(tmp_path):
    log = LOG.assign(departure_date=LOG["departure_date"] + pd.to_timedelta(LOG.index % 2 * 2, "h"))
    result = fitted(
        tmp_path,
        pd.concat([log, log[:9]]).drop(columns=["awb", "booked"]).assign(lead_time=1, revenue=5),
    )
    assert len(result.log.departures) == 20
    assert "duplicate" not in said(result)


def test_a_customer_called_total_is_no_total(tmp_path):
    log = LOG.assign(awb=["Total Energies", "Total"] * 30)
    assert len(fitted(tmp_path, log).log.table) == 60


def test_an_unlabelled_sum_at_the_foot_is_one(clean, tmp_path):
    contents = f"{LOG.to_csv(index=False)},,,,{LOG['weight'].sum()},,,\n".encode()
    result = fitted(tmp_path, contents)
    assert fingerprint(result.problem) == fingerprint(clean)
    assert "total or a footer: row 62" in said(result)


def test_a_rejected_request_with_no_price_is_fitted_at_one_and_earns_none(tmp_path):
    log = LOG.assign(revenue=(2 * LOG["weight"]).where(LOG["accepted"] == "yes"), volume=0.1)
    result = fitted(tmp_path, log)
    np.testing.assert_allclose(result.problem.rates, 2)
    assert f"{log['revenue'].isna().sum()} rejected or cancelled requests with no price" in said(
        result
    )
    episodes = b.Log(tmp_path / "log.csv").load(result.problem, 0)
    assert episodes.revenues.sum() == pytest.approx(log["revenue"].sum())
    history = result.problem.history.with_episodes(episodes, result.problem.demand)[0]
    np.testing.assert_allclose(history.prices, 2 * history.sizes[:, 0])


def test_an_evening_booking_is_in_time_by_its_own_clock(tmp_path):
    rows = "departure_date,booked,weight,revenue\n2025-03-13,2025-03-{}T20:00-08:00,1,1\n"
    (tmp_path / "log.csv").write_text(rows.format(13))
    assert -1 < read_log(tmp_path / "log.csv").lead_times[0] < 0
    local = b.ExportFormat(timezone="America/Anchorage")
    assert read_log(tmp_path / "log.csv", local).lead_times[0] == pytest.approx(-20 / 24, abs=1e-5)
    (tmp_path / "log.csv").write_text(rows.format(14))
    with pytest.raises(b.FileError, match="is after the departure"):
        read_log(tmp_path / "log.csv")


def test_weight_alone_is_enough_and_no_volume_binds(tmp_path):
    result = fitted(tmp_path, LOG.drop(columns="volume"), replace(HOLD, volume_capacity=None))
    episodes = b.Log(tmp_path / "log.csv").load(result.problem, 0)
    shares = episodes.sizes.sum(axis=1) / episodes.capacities
    assert shares[:, 0].mean() == pytest.approx(MEAN_WEIGHT / 2000)
    assert np.all(shares[:, 1] < shares[:, 0] / 50)


def test_a_rate_and_a_chargeable_weight_make_a_revenue(clean, tmp_path):
    log = LOG.drop(columns="revenue").assign(**{"Chg Wt": 50, "Rate per kg": LOG["revenue"] / 50})
    assert fingerprint(fitted(tmp_path, log).problem.demand) == fingerprint(clean.demand)


def test_decisions_and_answers_name_the_sheet_of_each_row(tmp_path, capsys):
    sheets = {"March": LOG[::2], "April and after": LOG[1::2]}
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        for name, rows in sheets.items():
            rows.to_excel(book, sheet_name=name, index=False)
    quick = ["predictor=linear", "labels.train=50", "labels.test=10", "tracking=none", *BARE]
    quick += ["workers=1", "evaluation.save_decisions=true", "hydra.run.dir=out"]
    launched(tmp_path, "log.xlsx", *FLAGS, *quick, main=backtest.main)
    decisions = pd.read_csv(tmp_path / "out" / "decisions.csv").query("policy == 'fcfs'")
    episodes = pd.read_csv(tmp_path / "out" / "episodes.csv").query("policy == 'fcfs'")
    places = decisions.query("accepted == 1")[["sheet", "row"]].to_numpy()
    paid = sum(sheets[sheet]["revenue"].iloc[row - 2] for sheet, row in places)
    assert paid == pytest.approx(episodes["revenue"].sum())

    capsys.readouterr()
    launched(tmp_path, "out", "--requests", "log.xlsx", "--json", main=decide.main)
    answers = json.loads(capsys.readouterr().out)
    assert len(answers) == len(LOG)
    for answer in answers:
        assert answer["revenue"] == sheets[answer["sheet"]]["revenue"].iloc[answer["row"] - 2]


def test_sheets_are_joined_only_if_alike_and_one_can_be_picked(tmp_path):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        LOG[:12].to_excel(book, sheet_name="March", index=False)
        LOG[12:].rename(columns={"weight": "weight (lb)"}).to_excel(
            book, sheet_name="April", index=False
        )
    with pytest.raises(b.FileError, match="differ in the column weight; pick one with --sheet"):
        read_log(tmp_path / "log.xlsx")
    assert len(read_log(tmp_path / "log.xlsx", b.ExportFormat(sheet="march")).table) == 12


def test_what_unpacks_past_the_limit_or_is_cut_short_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10**6)
    (tmp_path / "big.gz").write_bytes(gzip.compress(bytes(2 * 10**6)))
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", bytes(2 * 10**6))
    for name in ("big.gz", "big.zip"):
        with pytest.raises(b.FileError, match="unpacks to more than 1 MB"):
            read_log(tmp_path / name)
    for contents in (gzip.compress(LOG.to_csv().encode()), LOG.to_parquet()):
        (tmp_path / "cut").write_bytes(contents[:300])
        with pytest.raises(b.FileError, match=r"cannot be unpacked|not a readable Parquet"):
            read_log(tmp_path / "cut")


PICK_UPS = LOG[["departure_date", "booked", "revenue"]].assign(location=["Oost", "West"] * 30)


def on_map(folder, lines, **changes):
    (folder / "map.csv").write_text("\n".join(lines))
    return fitted(folder, PICK_UPS, replace(FLEET, locations=folder / "map.csv", **changes))


def test_only_the_places_in_use_are_taken_from_an_address_book(tmp_path):
    others = [f"customer {number},48,{number / 1000}" for number in range(2500)]
    lines = ["Name,Lat,Lon", "depot,52,5", "Oost,52,6", "West,53,5", "lost,0,0", *others]
    problem = on_map(tmp_path, lines).problem
    assert problem.places == ("Oost", "West")
    assert problem.distances[0, 2] == pytest.approx(111.2, abs=0.1)


def test_a_failed_geocode_and_a_pick_up_at_the_depot_are_named(tmp_path):
    lines = ["location,lat,lng", "depot,52,5", "Oost,0,0", "West,53,5"]
    with pytest.raises(b.FileError, match="'Oost' is at 0, 0"):
        on_map(tmp_path, lines)
    with pytest.raises(b.FileError, match="'West' is the depot"):
        on_map(tmp_path, lines, depot="West")


def test_the_check_gives_a_fit_command_that_mends_what_it_found(tmp_path, capsys):
    log = pd.concat([BAD, BAD[20:22]]).assign(lane=["../x", "A/B"] * 31)
    log.rename(columns={"weight": "Gross Wt"}).to_csv(tmp_path / "my log.csv", index=False)
    with pytest.raises(b.BookrmError, match="has bad rows"):
        launched(tmp_path, "my log.csv", main=check.main)
    shown = capsys.readouterr().out
    assert ["Gross", "Wt", "weight"] in [line.split()[:3] for line in shown.splitlines()]
    assert "Not used: lane." in shown
    words = shlex.split(shown.splitlines()[-1].replace("CAPACITY", "4400lb", 1))
    launched(tmp_path, *({"CAPACITY": 12, "COST": 6}.get(w, w) for w in words[2:]), main=fit.main)
    parts = [
        b.load_problem(tmp_path / "my log_fitted" / part / "problem.yaml") for part in ("x", "A_B")
    ]
    assert sum(len(part.history.prices) for part in parts) == 54
    assert parts[0].demand.capacity[0] == pytest.approx(1995.8, abs=0.1)


def test_decide_reads_tomorrows_export_as_the_log_was_read(tmp_path, capsys):
    def export(log):
        log = log.rename(columns={"weight": "Masse", "revenue": "Umsatz (EUR)"}).assign(
            Trade="west"
        )
        log = pd.concat([log, log.assign(Trade="east")])
        return log.to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")

    options = {"columns": {"weight": "Masse"}, "units": {"weight": "lb"}, "where": ["Trade=west"]}
    problem = fitted(tmp_path, export(LOG).encode(), **options).problem
    b.save(
        SavedPolicy("fcfs", problem, b.Fcfs().fit(problem, b.Training())), tmp_path / "policy.zip"
    )
    # Nothing in these rows shows the order of day and month, or the decimal mark.
    when = {
        "departure_date": pd.Timestamp("2025-06-05 18:00"),
        "booked": pd.Timestamp("2025-06-03"),
    }
    tomorrow = LOG[:1].assign(**when, weight=1.125, volume=1, revenue=7)
    (tmp_path / "new.csv").write_text(export(tomorrow))
    retimed = tomorrow.assign(departure_date=pd.Timestamp("2025-06-05 18:25"), weight=1000)
    (tmp_path / "held.csv").write_text(export(retimed))
    arguments = [
        ".",
        "--requests",
        "new.csv",
        "--held",
        "held.csv",
        "--hold",
        "weight=10",
        "--json",
    ]
    launched(tmp_path, *arguments, main=decide.main)
    (answer,) = pd.read_json(StringIO(capsys.readouterr().out)).to_dict("records")
    assert answer["departure"].startswith("QQ7 2025-06-05")
    assert answer["held_weight"] == pytest.approx(453.59237 + 10)
    (tmp_path / "new.csv").write_text(export(tomorrow).replace("(EUR)", "(USD)"))
    with pytest.raises(b.FileError, match="--exchange-rate USD=RATE"):
        launched(tmp_path, *arguments, main=decide.main)


@pytest.mark.parametrize(
    ("system", "arguments"),
    [
        ("airline", ["airline.csv.gz", *FLAGS, "--by", "Flt No"]),
        ("forwarder", ["forwarder.xlsx", *FLAGS, "--exchange-rate", "USD=0.9"]),
        (
            "road_carrier",
            ["road_carrier.csv", "--locations", "address_book.csv", "--drop-duplicates"],
        ),
    ],
)
def test_an_export_goes_to_a_backtest_with_no_edit(tmp_path, system, arguments):
    getattr(make_exports, system)(tmp_path, 40)
    fleet = ["--vehicle-capacity", "6", "--free-vehicles", "2", "--outsourcing-cost", "400"]
    quick = [
        "controller=none",
        "baseline=[fcfs,dlp]",
        "tracking=none",
        "figures=false",
        "workers=1",
    ]
    quick += ["validation_episodes=1", "bounds.enabled=false", "hydra.run.dir=out"]
    launched(tmp_path, *arguments, *fleet, *quick, main=backtest.main)
    summaries = [pd.read_csv(path, index_col=0) for path in tmp_path.glob("out/**/summary.csv")]
    assert len(summaries) == 1 + (system == "airline")
    assert all(
        summary.loc["dlp", "mean_profit"] > summary.loc["fcfs", "mean_profit"]
        for summary in summaries
    )
