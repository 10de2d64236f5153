from dataclasses import replace

import numpy as np
import pytest

from bookrm import Desk, Dlp, Fcfs, FileError, LoadDp, PyVrp, Training, load_problem, table_of
from bookrm.storage.saved_policy import SavedPolicy
from tests.toys import solver_cost


@pytest.fixture(scope="module")
def desk():
    problem = load_problem("network", spokes=[{"seats": 2, "fare": 10, "pull": 1}], periods=6)
    return Desk(SavedPolicy("dlp", problem, Dlp().fit(problem, Training())))


def dear(period):
    return {"period": period, "class": "1 to 0", "revenue": 30}


def test_in_turn_each_accepted_request_takes_its_room_in_the_order_of_time(desk):
    state = desk.state(table_of("held", [{"class": "1 to 0"}]))
    requests = table_of("new", [dear(5), dear(4)])
    answers = desk.answer_in_turn(requests, state)
    assert answers[["accept", "note"]].to_numpy().tolist() == [[False, "no room"], [True, ""]]
    assert desk.answer_each(requests, np.array([state, state]))["accept"].all()


def test_a_request_unlike_any_type_is_pointed_out(desk):
    answers = desk.answer_in_turn(table_of("new", [dear(1) | {"revenue": 1}]), desk.state(None))
    assert "pays unlike its type" in answers["note"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": 7}, "new, row 1, column period: '7' must be a whole number from 1 to 6"),
        ({"class": "1 to 9"}, "column class: '1 to 9' is unknown"),
        ({"revenue": None}, "column revenue: the cell is empty"),
    ],
)
def test_a_wrong_request_is_refused(desk, change, message):
    with pytest.raises(FileError, match=message):
        desk.answer_in_turn(table_of("new", [dear(1) | change]), desk.state(None))


@pytest.fixture(scope="module")
def freight(cargo):
    timed = replace(cargo, lead_times=np.arange(60.0, 0, -1) / 2)
    return Desk(SavedPolicy("fcfs", timed, Fcfs().fit(timed, Training())))


def test_a_shipment_beyond_every_class_counts_as_several(freight):
    huge = {"weight": 10_500, "volume": 6250}
    answers = freight.answer_in_turn(
        table_of("new", [huge | {"period": 1, "rate": 1}]), freight.state(None)
    )
    assert answers[["class", "count", "accept"]].to_numpy().tolist() == [["20", 3, False]]
    assert freight.state(table_of("held", [huge]))[19] == 3


def test_held_rows_may_each_use_other_columns_and_rejected_ones_do_not_count(freight):
    rows = [{"class": 3, "count": 2}, {"weight": 1000, "volume": 600, "type": 1}]
    state = freight.state(table_of("held", [*rows, {"class": 5, "accepted": "no"}]))
    assert {int(kind): state[kind] for kind in np.flatnonzero(state)} == {2: 2, 16: 1}


def test_within_a_period_the_earlier_request_comes_first(freight):
    rows = [{"class": 20, "rate": 1, "lead_time": days} for days in (40, 50)]
    answers = freight.answer_in_turn(table_of("new", rows), freight.state(None))
    assert answers["accept"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"departure": "A"}, {"departure": "B"}, "row 2, column departure: 'B' is a second"),
        ({}, {"period": 3}, "row 2, column period: '3' is not the period of this row's time"),
    ],
)
def test_requests_that_contradict_each_other_are_refused(freight, first, second, message):
    rows = [{"class": 1, "rate": 1, "lead_time": 2} | change for change in (first, second)]
    with pytest.raises(FileError, match=message):
        freight.answer_in_turn(table_of("new", rows), freight.state(None))


def test_a_pick_up_of_any_size_costs_what_its_pieces_do():
    problem = replace(load_problem("routing_4"), size_unit=0.5)
    cost = solver_cost(problem, PyVrp())
    desk = Desk(SavedPolicy("load_dp", problem, LoadDp(samples=200).fit(problem, Training(cost))))
    held, pick_up = table_of("held", [{"location": 2, "size": 4.9}]), {"period": 9, "location": 4}
    pieces = desk.answer(table_of("new", [pick_up | {"size": 0.5, "revenue": 999}] * 3), [held])
    least = pieces["opportunity_cost"].sum()
    bids = [pick_up | {"size": 1.5, "revenue": least + change} for change in (-0.01, 0.01)]
    whole = desk.answer(table_of("new", bids), [held], each=True)
    assert whole["accept"].tolist() == [False, True]
    assert whole["held_space"][0] == 5


def test_a_row_without_a_price_among_priced_ones_asks_for_it_and_takes_no_room(freight):
    shipment = {"weight": 300, "volume": 180, "period": 5}
    rows = [shipment, shipment | {"revenue": 400}, shipment | {"revenue": 400}]
    answers = freight.answer(table_of("new", rows))
    assert ["no price" in note for note in answers["note"]] == [True, False, False]
    assert answers["held_weight"].tolist() == [0, 0, 300]
