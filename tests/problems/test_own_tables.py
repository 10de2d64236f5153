import numpy as np
import pandas as pd
import pytest

from bookrm import BookrmError, BranchAndBound, PyVrp, load_problem, table_of
from bookrm.core.problem import realise
from bookrm.core.streams import stream
from bookrm.storage.archive import fingerprint
from tests.commands import SMALL, experiment_of
from tests.forms import FORMS, saved

CLASSES = {
    "class": ["Pièces", "Flowers"],
    "weight": [100.5, 40],
    "volume": [0.3, 0.6],
    "offloading_cost": [2, 9],
}
SHIPMENTS = {
    "period": [1, 3, 1],
    "last_period": [2, 4, 4],
    "class": ["Pièces", "Pièces", "Flowers"],
    "rate": [1.5, 2.5, 3],
    "rate_name": ["contract", "spot", "spot"],
    "probability": [0.5, 0.25, 0.4],
}
PLACES = {"location": ["Liège", "Depot", "Gent"], "x": [3.5, 0.5, 0.5], "y": [4, 0, 4]}
MATRIX = {"": ["Liège", "Depot", "Gent"], "Depot": [5, 0, 4], "Gent": [3, 4, 0], "Liège": [0, 5, 3]}
PICKUPS = {
    "period": [1, 1, 1],
    "last_period": [6, 6, 6],
    "location": ["Gent", "Liège", "Liège"],
    "size": [2, 1, 3],
    "revenue": [12, 7.5, 20],
    "probability": [0.3, 0.3, 0.2],
}
HOLD = {"weight_capacity": 150, "volume_capacity": 5}
FLEET = {"vehicle_capacity": 4, "free_vehicles": 1, "outsourcing_cost": 50}


def cargo(folder, form="clean", classes=CLASSES, demand=SHIPMENTS, **changes):
    files = {
        "classes": saved(classes, folder, "c", form),
        "demand": saved(demand, folder, "d", form),
    }
    return load_problem("own_cargo", **files, **HOLD | changes)


def routing(folder, form="clean", places=PLACES, demand=PICKUPS, **changes):
    files = {
        "locations": saved(places, folder, "l", form),
        "demand": saved(demand, folder, "d", form),
    }
    return load_problem("own_routing", **files | FLEET | changes)


def cost(problem, solver, state):
    return solver.solve(
        problem.instance(realise(problem, np.array([state]), stream(0, "")), 0)
    ).cost


def test_cargo_by_hand(tmp_path):
    problem = cargo(tmp_path)
    assert problem.demand.names == ("Flowers", "Pièces")
    np.testing.assert_allclose(problem.demand.revenues, [300, 150.75, 251.25], rtol=1e-6)
    assert problem.demand.probabilities[[0, 3]].tolist() == [[0.4, 0.5, 0], [0.4, 0, 0.25]]
    # Leaving the two lots of flowers would free enough weight too, but they cost far more.
    assert cost(problem, BranchAndBound(), [2, 1]) == pytest.approx(2 * 100.5)
    asked = [{"class": "pièces", "rate": "Spot"}, {"class": "Pièces", "rate": 1.5}]
    assert problem.read_types(table_of("x", asked)).tolist() == [2, 1]


def test_routing_by_hand(tmp_path):
    problem = routing(tmp_path)
    assert problem.demand.names == ("Gent x2", "Liège x1", "Liège x3")
    assert cost(problem, PyVrp(), [1, 1, 0]) == pytest.approx(4 + 3 + 5)
    assert cost(problem, PyVrp(), [1, 0, 1]) == pytest.approx(8 + 10 + 50)
    assert problem.committed_successors(np.array([[1, 0, 0]])).tolist() == [[0, 0, 50]]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_every_table_gives_the_same_problem(tmp_path, form):
    assert fingerprint(cargo(tmp_path, form)) == fingerprint(cargo(tmp_path))
    clean = routing(tmp_path)
    assert fingerprint(routing(tmp_path, form)) == fingerprint(clean)
    np.testing.assert_allclose(routing(tmp_path, form, MATRIX).distances, clean.distances)


def test_a_triangular_matrix_is_mirrored_and_a_full_one_keeps_its_directions(tmp_path):
    half = MATRIX | {"Gent": [3, None, None], "Liège": [None] * 3}
    assert routing(tmp_path, places=half).distances.tolist() == [[0, 4, 5], [4, 0, 3], [5, 3, 0]]
    one_way = routing(tmp_path, places=MATRIX | {"Gent": [9, 4, 0]}).distances
    assert (one_way[2, 1], one_way[1, 2]) == (9, 3)


def test_a_place_without_a_column_in_the_matrix_is_refused(tmp_path):
    with pytest.raises(BookrmError, match=r"row 4.*'Gent' has a row in the matrix, but no column"):
        routing(tmp_path, places={key: MATRIX[key] for key in ("", "Depot", "Liège")})


def test_latitude_and_longitude_give_great_circle_kilometres(tmp_path):
    places = {
        "location": PLACES["location"],
        "latitude": [90, 0, 0],
        "longitude": [0, 179.5, -179.5],
    }
    distances = routing(tmp_path, places=places, cost_per_distance=2).distances
    np.testing.assert_allclose(distances[0, 1:], [2 * 111.195, 2 * 10_007.6], rtol=1e-5)


def test_a_vrplib_file_gives_the_map(tmp_path):
    text = "NAME : x\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
    text += "1 0 4\n2 0 0\n3 3 4\nDEPOT_SECTION\n2\n-1\nEOF\n"
    (tmp_path / "map.vrp").write_text(text, encoding="utf-16")
    demand = PICKUPS | {"location": [1, 3, 3]}
    problem = routing(tmp_path, demand=demand, locations=tmp_path / "map.vrp")
    np.testing.assert_allclose(problem.distances, routing(tmp_path).distances)


@pytest.mark.parametrize(
    ("build", "table", "changes", "message"),
    [
        (cargo, "demand", {"probability": [0.5, 0.7, 0.4]}, "period 3 add up to 1.1, more than 1"),
        (cargo, "demand", {"probability": [0.7, 0.1, 0.4]}, "period 1 add up to 1.1"),
        (
            cargo,
            "demand",
            {"class": ["Pièces", "Pièces", "Flower"]},
            "row 4, column class.*Flowers",
        ),
        (cargo, "demand", {"rate": [1.5, 1.5, 3], "period": [1, 2, 1]}, "row 3.*already has a"),
        (cargo, "demand", {"last_period": [2, 4, 10**9]}, "row 4.*from 1 to 20000"),
        (cargo, "classes", {"weight": [-1, 40]}, "row 2, column weight: '-1' must be above 0"),
        (cargo, "classes", {"class": ["A", "a"]}, "row 3, column class.*earlier row"),
        (cargo, "classes", {"offloading_cost": [2, None]}, "problem.offloading_cost: is needed"),
        (routing, "places", {"location": ["Liège", "Home", "Gent"]}, "no row for 'depot'"),
        (routing, "demand", {"size": [0, 1, 3]}, "row 2, column size"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(tmp_path, build, table, changes, message):
    base = {
        "classes": CLASSES,
        "places": PLACES,
        "demand": SHIPMENTS if build is cargo else PICKUPS,
    }
    with pytest.raises(BookrmError, match=message):
        build(tmp_path, **{table: base[table] | changes})


def test_limits_refuse_before_any_large_table_is_made(tmp_path):
    many = pd.DataFrame({"class": range(2001), "weight": 1, "volume": 1, "offloading_cost": 1})
    with pytest.raises(BookrmError, match="has 2,001 classes, and the limit is 2,000"):
        cargo(tmp_path, classes=many, demand=SHIPMENTS | {"class": [1, 2, 3]})
    with pytest.raises(BookrmError, match="1,000,000,000,000 periods, and the limit is 20,000"):
        load_problem("routing_4", periods=10**12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_problem_file_finds_its_tables_and_runs_with_requests_of_several_sizes(
    tmp_path, encoding
):
    folder = tmp_path / "mes données"
    folder.mkdir()
    routing(folder)
    text = "defaults: [own_routing]\nproblem:\n  locations: l é.csv\n  demand: d é.csv\n"
    text += "".join(f"  {key}: {value}\n" for key, value in FLEET.items())
    (folder / "tournée.yml").write_text(text, encoding=encoding)
    choices = ["controller=dp_exact", "baseline=[fcfs,blp]", "bounds.enabled=true", *SMALL]
    result = experiment_of(f"problem={folder / 'tournée.yml'}", *choices).run()
    bounds = {bound.name: bound.value for bound in result.bounds}
    assert result.controller.policy.expected_profit == pytest.approx(bounds["exact_dp"])
    assert bounds["exact_dp"] <= bounds["relaxed_dp"] <= bounds["dlp"]
