"""A log of choices reads alike in each of the forms that booking systems give it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bookrm
from bookrm import FileError
from bookrm.logs.booking_log import read_log
from bookrm.logs.times import day_label
from tests.responses.logs import quoting_desk

STEPS = {"-1": 0.2, "0": 1.0, "+1": -0.3}


@cache
def offers(weekdays="Mon Tue Wed Thu Fri Sat Sun"):
    """Three rows for each customer, all with the date asked for; and the date of each option."""
    rng = np.random.default_rng(0)
    flown = pd.bdate_range("2026-01-05", periods=30, freq="C", weekmask=weekdays)
    asked = np.repeat(np.arange(1, 29), 12)
    rows = pd.DataFrame({"offer": [f"Q{n}" for n in range(len(asked))], "asked": asked})
    rows = rows.assign(weight=rng.integers(20, 300, len(rows)), leaving=rng.gumbel(size=len(rows)))
    rows = rows.merge(pd.DataFrame({"option": [*STEPS]}), "cross")
    rows["departure_date"] = flown[rows["asked"]]
    rows["booked"] = rows["departure_date"] - pd.Timedelta(days=9)
    rows["price"] = rng.uniform(20, 60, len(rows)).round(2)
    rows["available"] = (rng.random(len(rows)) < 0.8).astype(int)
    utility = rows["option"].map(STEPS) + 1 - 0.04 * rows["price"] + rng.gumbel(size=len(rows))
    utility[rows["available"] == 0] = -np.inf
    best = utility.groupby(rows["offer"]).transform("max")
    rows["chosen"] = ((utility == best) & (best > rows["leaving"])).astype(int)
    own = pd.Series(flown[rows["asked"] + rows["option"].astype(int)])
    return rows.drop(columns=["asked", "leaving"]), own


def named(log):
    taken = log[log["chosen"] == 1].set_index("offer")["option"]
    return log.assign(chosen=log["offer"].map(taken))


def with_a_row_for_walking_away(log):
    left = log.groupby("offer")["chosen"].transform("sum") == 0
    away = log.assign(option="None", price=0, available=1, chosen=1 * left).drop_duplicates("offer")
    return pd.concat([log, away], ignore_index=True)


def worded(name, yes, no):
    return lambda log: log.assign(**{name: np.where(log[name], yes, no)})


TITLES = {"offer": "Offer ID", "chosen": "is_chosen", "available": "is_available"}
FORMS = {
    "the option's name": named,
    "a row for walking away": with_a_row_for_walking_away,
    "a cross": worded("chosen", "x", ""),
    "only what was open": worded("available", "Y", ""),
    "only what was not": worded("available", "", "N"),
    "sold out": worded("available", "Available", "Sold out"),
    "no price for what was not open": lambda log: log.assign(
        price=log["price"].where(log["available"] == 1)
    ),
    "other titles": lambda log: log.rename(columns=TITLES),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_response_and_the_same_requests(form):
    log = offers()[0]
    ours, plain = (bookrm.fit_response(each).estimates for each in (FORMS[form](log), log))
    pd.testing.assert_frame_equal(ours, plain)
    assert abs(plain["coefficient"]["price"] + 0.04) < 2 * plain["standard_error"]["price"]
    read = read_log(FORMS[form](log))
    assert len(read.table) == log["offer"].nunique()
    assert read.table.amounts("weight") @ read.booked == log["weight"] @ log["chosen"]


def test_the_users_words_and_titles_are_taken_and_what_is_not_used_is_named():
    log = offers()[0].drop(columns=["departure_date", "booked", "weight"])
    own = worded("chosen", "picked", "passed")(log).rename(columns={"price": "fee"})
    words = {"status": {"picked": "yes", "passed": "no"}}
    assert bookrm.fit_response(own, **words).notes[-1] == "Not used: fee."
    fit = bookrm.fit_response(own, **words, column={"price": "fee"})
    pd.testing.assert_frame_equal(fit.estimates, bookrm.fit_response(log).estimates)
    assert not any("Not used" in note for note in fit.notes)


@pytest.mark.parametrize("weekdays", ["Mon Tue Wed Thu Fri Sat Sun", "Mon Wed Fri", "Tue"])
@pytest.mark.parametrize("clock", ["", " 22:00", "T00:30+02:00"])
@pytest.mark.parametrize("one_date", [True, False])
def test_a_booking_is_on_the_departure_that_was_chosen(weekdays, clock, one_date):
    log, own = offers(weekdays)
    dates = log["departure_date"] if one_date else own
    written = log.assign(departure_date=dates.dt.strftime("%Y-%m-%d") + clock)
    written["booked"] = log["booked"].dt.strftime("%Y-%m-%d") + clock
    read, taken = read_log(written), log["chosen"] == 1
    leaves = pd.to_datetime(own[taken].dt.strftime("%Y-%m-%d") + clock, utc=True)
    assert [*map(day_label, read.request_days[read.booked])] == [
        f"{each:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for each in leaves
    ]
    assert read.lead_times[read.booked].tolist() == (own - log["booked"]).dt.days[taken].tolist()


def test_a_lead_time_follows_its_booking_to_the_other_departure():
    log, own = offers("Mon Wed Fri")
    read = read_log(log.drop(columns="booked").assign(lead_time=9))
    expected = (own - log["booked"]).dt.days[log["chosen"] == 1]
    assert read.lead_times[read.booked].tolist() == expected.tolist()


def test_a_few_days_do_not_show_the_other_weekdays_to_be_idle():
    log, own = offers()
    read, taken = read_log(log[:72]), log.index[:72][log["chosen"][:72] == 1]
    assert [*map(day_label, read.request_days[read.booked])] == own[taken].astype(str).tolist()


@pytest.mark.parametrize("title", ["chosen", "taken"])
def test_options_of_which_none_is_marked_get_a_warning(title):
    log = offers()[0].drop(columns="chosen").assign(**{title: ""})
    assert "none is marked as chosen" in read_log(log).table.notes[-1].text


def test_a_desk_holds_only_what_was_chosen():
    log, own = offers()
    day = own[100]
    asked = pd.DataFrame({"departure_date": [day], "lead_time": 1, "weight": 10, "revenue": 99})
    held = quoting_desk().answer(asked, log)["held_weight"]
    assert held.tolist() == [log["weight"][(own == day) & (log["chosen"] == 1)].sum()]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda log: log.assign(offer=log.index % 36 // 3), "is one of several in its offer"),
        (worded("chosen", "picked", "passed"), "is unknown; write yes"),
        (lambda log: named(log).replace({"chosen": {"+1": "+2"}}), "is none of the options"),
        (
            lambda log: log.drop(columns=["booked", "departure_date"]).assign(
                departure="F" + log["offer"].str[-1], lead_time=3
            ),
            "is another departure than its row's",
        ),
    ],
)
def test_what_cannot_be_told_is_refused(change, complaint):
    with pytest.raises(FileError, match=complaint):
        read_log(change(offers()[0]))
