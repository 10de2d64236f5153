import numpy as np
import pytest

from bookrm import Desk, Dlp, FileError, Training, load_problem, table_of
from bookrm.files.saved_policy import SavedPolicy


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
    assert "unlike its type" in answers["note"][0]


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
