"""From a log of routes to a backtest, a quote and a table of prices."""

import json

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.cli import backtest, check, decide, hurdles
from bookrm.problems.cargo_network.contracts import read_allotments
from bookrm.storage.saved_policy import SavedPolicy
from tests.commands import launched
from tests.networks import route_log, small_hub

LOG, LEGS = route_log(small_hub(), 60)


def fit(folder, log=LOG, legs=LEGS, **own):
    log.to_csv(folder / "log.csv", index=False)
    legs.to_csv(folder / "legs.csv", index=False)
    settings = b.FitSettings(offloading_cost=4, own={"legs": folder / "legs.csv"} | own)
    return b.fit_log(folder / "log.csv", folder / "fit", settings)


def test_the_fit_has_each_legs_demand_and_capacity(tmp_path):
    flights = LOG.assign(
        departure=LOG["route"].str[:3], route=LOG["route"].str.lower().str.replace("-", " > ")
    )
    fitted = fit(
        tmp_path, flights.assign(departure_date=LOG["departure_date"] + pd.Timedelta("9h"))
    )
    demand = fitted.problem.demand
    assert len(fitted.log.departures) == 60
    np.testing.assert_allclose(demand.capacity, small_hub().demand.capacity)
    logged = [
        LOG["weight"][LOG["route"].str.contains(leg)].sum() / 60 for leg in demand.routes.leg_names
    ]
    np.testing.assert_allclose((demand.class_demand @ demand.usage)[::2], logged, rtol=0.03)
    assert len(b.Log(tmp_path / "log.csv").load(fitted.problem, 0)) == 60


@pytest.mark.parametrize(
    ("route", "complaint"),
    [
        ("S1-S2", "flies S1-S2, which is not among the legs"),
        ("S1-HUB-S1", "visits a station twice"),
        ("S1", "is not a route"),
    ],
)
def test_a_wrong_route_is_an_error_that_names_the_row(tmp_path, route, complaint):
    with pytest.raises(b.FileError, match=f"row 7, column route: '{route}' {complaint}"):
        fit(tmp_path, LOG.assign(route=LOG["route"].where(LOG.index != 5, route)))


def test_a_leg_given_twice_is_too(tmp_path):
    again = LEGS[1:2].assign(origin="hub")
    with pytest.raises(b.FileError, match=r"legs.csv, row 6, column destination: .* given twice"):
        fit(tmp_path, legs=pd.concat([LEGS, again]))


def test_the_legs_may_have_a_column_of_units_and_what_is_not_read_is_named(tmp_path, caplog):
    in_tonnes = LEGS.assign(weight_capacity=LEGS["weight_capacity"] / 1000, unit="t", tail="X")
    (held := tmp_path / "held.csv").write_text(
        "name,route,weight,release (h),weekday\nMail,HUB-S1,500,48,Mon\n"
    )
    fitted = fit(tmp_path, legs=in_tonnes, allotments=held)
    hold = fitted.problem.demand.capacity[::2].sum()
    assert hold == pytest.approx(LEGS["weight_capacity"].sum() - 500)
    assert pd.read_csv(tmp_path / "fit" / "allotments.csv")["release"].tolist() == [2]
    assert any("not used: tail." in note for note in fitted.notes)
    assert "not used: weekday." in caplog.text


class TestHeldExports:
    ASKED = pd.DataFrame([{"departure_date": "2025-04-09", "lead_time": 3, "weight": 10}])

    @pytest.fixture(scope="class")
    @classmethod
    def held_on(cls, tmp_path_factory):
        problem = fit(tmp_path_factory.mktemp("held")).problem
        desk = b.Desk(SavedPolicy("fcfs", problem, b.Fcfs().fit(problem, b.Training())))

        def weight(leg, held, **named):
            asked = cls.ASKED.assign(route=leg, volume=0.1, **named)
            rows = pd.DataFrame(held).assign(departure_date="2025-04-09", volume=1)
            return desk.answer(asked, rows)["held_weight"][0]

        return weight

    @pytest.mark.parametrize("title", ["flight", "lane"])
    def test_flights_share_their_day_though_the_log_named_none(self, held_on, title):
        held = {title: ["X1", "X2"], "route": ["S1-HUB-S2", "HUB-S2"], "weight": [100, 200]}
        assert held_on("HUB-S2", held) == held_on("HUB-S2", held, **{title: "X2"}) == 300

    def test_two_legs_of_one_waybill_are_no_change_of_status(self, held_on):
        held = {"awb": "157-2", "route": ["S1-HUB", "HUB-S2"], "weight": 100}
        held["status"] = ["Booked", "Confirmed"]
        assert held_on("S1-HUB", held) == held_on("HUB-S2", held) == 100

    def test_a_whole_route_on_the_row_of_each_leg_is_held_once(self, held_on, caplog):
        held = {"awb": "157-2", "leg": [1, 2], "weight": 100}
        assert held_on("HUB-S2", held | {"route": ["S1-HUB", "HUB-S2"]}) == 100
        assert held_on("HUB-S2", held | {"route": "S1-HUB-S2"}) == 100
        assert held_on("HUB-S2", held | {"route": "S1-HUB-S2", "status": ["KK", "XX"]}) == 0
        assert "the same awb" not in caplog.text
        assert held_on("HUB-S2", held | {"route": "S1-HUB-S2", "leg": 1, "weight": [60, 40]}) == 100
        assert "the same awb" in caplog.text

    def test_stations_may_have_a_column_each(self, held_on):
        held = {"Origin": ["S1", "S1", "HUB"], "Via": ["HUB", "", "-"], "weight": [1, 2, 4]}
        held["Dest"] = ["S2", "HUB", "S2"]
        assert [held_on(leg, held) for leg in ("S1-HUB", "HUB-S2")] == pytest.approx([3, 5])


def by_station(log):
    stations = log["route"].str.split("-")
    ends = {"origin": stations.str[0], "via": stations.str[1:-1].str.join("")}
    return log.drop(columns="route").assign(**ends, destination=stations.str[-1])


def by_leg(log, prorated=False):
    legs = log["route"].str.count("-")
    rows = log.assign(awb=log.index + 1).loc[log.index.repeat(legs)]
    rows["leg"] = rows.groupby("awb").cumcount() + 1
    shares = np.where(legs[rows.index] == 1, 1, np.where(rows["leg"] == 1, 0.25, 0.75))
    return rows.assign(revenue=rows["revenue"] * (shares if prorated else 1)).reset_index(drop=True)


@pytest.mark.parametrize(
    "form", [by_station, by_leg, lambda log: by_station(by_leg(log, prorated=True))]
)
def test_other_forms_of_a_log_of_routes_have_the_same_requests(tmp_path, form):
    table = fit(tmp_path, form(LOG)).log.table
    assert table.texts("route") == LOG["route"].tolist()
    np.testing.assert_allclose(table.amounts("revenue"), LOG["revenue"], atol=1e-5)


def test_on_one_leg_a_shipments_own_stations_are_no_route(tmp_path):
    fitted = fit(tmp_path, by_station(LOG), legs=LEGS[:1])
    assert len(fitted.log.table) == len(LOG)


def test_a_route_that_lacks_an_end_is_refused(tmp_path):
    log = by_station(LOG)
    log.loc[log["via"].ne("").idxmax(), "origin"] = ""
    with pytest.raises(b.FileError, match="column origin-via-destination: the cell is empty"):
        fit(tmp_path, log)


@pytest.mark.parametrize("use", [{"use": 0.8}, {"use": "80%"}, {"Use (%)": 80}])
def test_an_allotments_use_may_be_in_per_cent(use):
    rows = pd.DataFrame([{"name": "Mail", "origin": "A", "destination": "B", "weight": 9} | use])
    [found] = read_allotments(rows, [("B", "A"), ("A", "B")], b.ExportFormat())
    assert (found.route, found.use) == ("A-B", 0.8)


def test_a_route_that_the_log_lacks_can_be_quoted(tmp_path):
    onward = pd.DataFrame([["S2", "FAR", 900, 6]], columns=LEGS.columns)
    problem = fit(tmp_path, legs=pd.concat([LEGS, onward])).problem
    request = b.table_of("", [{"route": "S1-HUB-S2-FAR", "weight": 100, "volume": 1}])
    assert problem.network.flies[problem.read_classes(request)].sum() == 3


def test_check_asks_for_the_legs_of_routes_that_have_several(tmp_path, capsys):
    LOG.to_csv(tmp_path / "log.csv", index=False)
    launched(tmp_path, "log.csv", main=check.main)
    assert "bookrm fit log.csv --legs LEGS --offloading-cost COST" in capsys.readouterr().out


def test_weights_alone_and_costs_by_leg_will_do(tmp_path):
    LOG.drop(columns="volume").to_csv(tmp_path / "log.csv", index=False)
    legs = LEGS.drop(columns="volume_capacity").assign(offloading_cost=[1, 2, 4, 8])
    legs.rename(columns={"origin": "From", "destination": "To"}).to_csv(
        tmp_path / "legs.csv", index=False
    )
    settings = b.FitSettings(own={"legs": tmp_path / "legs.csv"})
    problem = b.fit_log(tmp_path / "log.csv", tmp_path / "fit", settings).problem
    np.testing.assert_allclose(
        problem.leg_rates @ problem.network.flies.T, problem.offloading_costs, 0.01
    )
    assert set(problem.offloading_costs) == {1, 2, 4, 8, 9, 6}


@pytest.mark.slow
class TestABacktestWithSeasonsCancellationsAndAnAllotment:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        folder, show_up = tmp_path_factory.mktemp("routes"), {"cancel": 0.2, "no_show": 0.04}
        hub = b.load_problem(
            "cargo_network", spokes=2, connections=1, books_exactly=True, cancellations=show_up
        )
        log, legs = route_log(hub, 100)
        # On Sundays, most requests from S1 stay away.
        quiet = (log["departure_date"].dt.day_of_week == 6) & log["route"].str.startswith("S1")
        log[~quiet | (log.index % 4 == 0)].to_csv(folder / "log.csv", index=False)
        legs.to_csv(folder / "legs.csv", index=False)
        (folder / "held.csv").write_text("name,route,weight,release,use\nMail,HUB-S1,500,2,0.6\n")
        options = [
            "--legs",
            "legs.csv",
            "--allotments",
            "held.csv",
            "--offloading-cost",
            "4",
            "--classes",
            "4",
        ]
        quick = [
            "labels.train=200",
            "labels.test=20",
            "tracking=none",
            "workers=1",
            "forecast.refit_days=30",
            "controller.points=16",
        ]
        quick += ["validation_episodes=1", "evaluation.save_decisions=true", "hydra.run.dir=out"]
        launched(folder, "log.csv", *options, *quick, main=backtest.main)
        return folder

    def test_the_default_beats_first_come_and_the_report_shows_the_network(self, folder):
        summary = pd.read_csv(folder / "out" / "summary.csv", index_col=0)
        assert summary.index[0] == "leg_dp"
        assert summary.loc["leg_dp", "share_closed"] > 0.4
        assert (folder / "out" / "figures" / "network.png").exists()
        assert "Mail" in (folder / "out" / "allotments.md").read_text()

    def quote(self, folder, capsys, day, *held):
        request = (
            f"departure_date={day} lead_time=9 route=S1-HUB-S2 weight=300 volume=1.6 revenue=9"
        )
        holds = [word for each in held for word in ("--hold", *each.split(), "lead_time=10")]
        launched(folder, "out", "--json", *holds, "--request", *request.split(), main=decide.main)
        return json.loads(capsys.readouterr().out)[0]

    def test_a_quote_names_the_leg_that_makes_it_dear(self, folder, capsys):
        for leg in ("S1-HUB", "HUB-S2"):
            answer = self.quote(
                folder, capsys, "2025-04-09", f"route={leg} weight=500 volume=3 count=20"
            )
            assert (answer["dearest_leg"], answer["held_weight"]) == (leg, 10_000)
            assert answer["offload_chance"] > 0.9
        empty = self.quote(folder, capsys, "2025-04-09")["minimum_price"]
        elsewhere = self.quote(
            folder, capsys, "2025-04-09", "route=S2-HUB weight=500 volume=3 count=20"
        )
        assert elsewhere["minimum_price"] == pytest.approx(empty)
        assert empty < answer["minimum_price"]

    def test_a_quiet_day_on_one_leg_makes_that_leg_cheap(self, folder, capsys):
        busy, quiet = (
            self.quote(folder, capsys, day)["leg_costs"] for day in ("2025-04-09", "2025-04-13")
        )
        first = [float(costs.split(",")[0].removeprefix("S1-HUB")) for costs in (busy, quiet)]
        assert first[1] < first[0] / 2

    def test_hurdles_has_each_route(self, folder):
        choices = [
            "--departure",
            "2025-04-09",
            "--days",
            "5",
            "--sizes",
            "300",
            "--loads",
            "0",
            "0.9",
        ]
        launched(folder, "out", *choices, main=hurdles.main)
        table = pd.read_csv(folder / "out" / "hurdles.csv").pivot_table(
            "minimum_price", "route", "load"
        )
        assert len(table) == 6
        assert (table[0.9] >= table[0.0]).all()
        assert table.loc["S1-HUB-S2", 0.9] == pytest.approx(
            table.loc[["S1-HUB", "HUB-S2"], 0.9].sum(), rel=0.05
        )
