import logging

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import bookrm
from bookrm import FileError
from bookrm.logs.booking_log import read_log
from tests.commands import bookrm as command
from tests.responses.logs import (
    CAPACITY,
    RUN,
    WINDOWS,
    choice_log,
    choosing_desk,
    quote_log,
    quoting_desk,
)


def test_the_swissmetro_estimates(reference):
    fit = bookrm.fit_response(reference / "choice" / "swissmetro.csv", terms="time")
    found = fit.estimates.loc[["car constant", "train constant", "time", "price"]]
    found = (found.T * [1, 1, 100, 100]).to_numpy().round(3).tolist()
    assert found == [[-0.155, -0.701, -1.278, -1.084], [0.043, 0.055, 0.057, 0.052]]
    assert fit.logit.log_likelihood == pytest.approx(-5331.252, abs=1e-3)
    assert "0 walked away" in fit.notes[0]


def test_the_insurers_wrong_sign_is_caught_and_turns_with_the_other_terms(reference):
    quotes = pd.read_csv(reference / "choice" / "quotes.csv")
    alone = bookrm.fit_response(quotes[["price", "won", "last_price"]])
    assert alone.estimates.iloc[1].tolist() == pytest.approx([0.7111, 0.2237], abs=1e-4)
    assert (alone.response, "wrong sign" in alone.notes[0]) == (None, True)
    full = bookrm.fit_response(
        quotes, ["market_price", "last_price"], ["risk_change", "years_held"]
    )
    expected = [3.5910, -0.4188, -1.2062, -0.4564, 0.6167, 0.0697]
    assert full.estimates["coefficient"].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_fit_to_quotes_is_scikit_learns_and_finds_the_known_curve():
    fit, log = bookrm.fit_response(quote_log()), quote_log()
    multiples = (log["quoted_price"] / log["list_price"]).to_frame()
    other = LogisticRegression(alpha=1e-12, tol=1e-10).fit(multiples, log["won"])
    assert fit.estimates["coefficient"].tolist() == pytest.approx(
        [*other.intercept_, *other.coef_[0]], 1e-4
    )
    assert abs(fit.response.sensitivity - 4) < 2 * fit.estimates["standard_error"].iloc[1]
    assert (fit.response.floor, fit.response.ceiling) == pytest.approx((0.7, 1.5), abs=0.02)


def test_quotes_that_lack_the_reference_are_left_out_with_a_note():
    log = quote_log().reset_index(drop=True)
    fit = bookrm.fit_response(log.assign(list_price=log["list_price"].mask(log.index < 40)))
    assert fit.estimates.equals(bookrm.fit_response(log[40:]).estimates)
    assert fit.notes[-2].startswith("No list_price, and so not fitted")
    assert fit.notes[-1] == "Not used: departure_date, lead_time."


def worded(log):
    """The same answers in words, and some more quotes that have none yet."""
    words = np.where(log["won"], "Won", np.where(log.index % 2, "Lost", "Expired"))
    waiting = log[:300].assign(won=["Open", "Quoted", "Withdrawn"] * 100)
    return pd.concat([log.assign(won=words), waiting], ignore_index=True)


def revised(log):
    first = log[::2].assign(quoted_price=1.3 * log["quoted_price"], won=0, version=1)
    return pd.concat([first, log.assign(version=2)]).rename_axis("order_id").reset_index()


def by_rate(log):
    rates = {"Quoted Rate (USD/kg)": log["quoted_price"] / log["weight"]}
    return log.drop(columns="quoted_price").assign(chargeable_weight=log["weight"], **rates)


def by_list_rate(log):
    rates = {"List Rate per lb": log["list_price"] / log["weight"] * 0.45359237}
    in_kg = by_rate(log).rename(columns={"chargeable_weight": "Chargeable Weight (kg)"})
    return in_kg.drop(columns="list_price").assign(**rates)


def test_a_reference_rate_that_cannot_be_read_matters_only_where_it_is_used():
    log = by_list_rate(quote_log(days=20)).assign(**{"List Rate per lb": "on request"})
    assert len(read_log(log.drop(columns="won")).table) == len(log)
    with pytest.raises(FileError, match="List Rate per lb: 'on request' is not a number"):
        bookrm.fit_response(log)


def two_lanes():
    """The second pays two and a half times as much. Neither has a reference price."""
    log = quote_log(days=120).reset_index(drop=True)
    log["lane"] = np.where(log["departure_date"].dt.day % 2, "AMS-JFK", "AMS-NRT")
    log["quoted_price"] *= np.where(log["lane"] == "AMS-NRT", 2.5, 1)
    return log.drop(columns="list_price")


@pytest.mark.parametrize("title", ["lane", "route"])
def test_without_a_reference_each_lane_has_a_usual_price_of_its_own(title):
    desk = bookrm.train(two_lanes().rename(columns={"lane": title}), **CAPACITY, **RUN)
    asked = pd.DataFrame({title: ["AMS-JFK", "ams-nrt"], "lead_time": 0.1, "weight": 100})
    found, market = desk.answer(asked), desk.saved.policy.market
    # The quotes were 1.1 times the list price on average.
    assert found["reference_price"].tolist() == pytest.approx([220, 550], rel=0.03)
    assert market.sensitivity == pytest.approx(1.1 * 4, rel=0.12)


def test_prices_that_are_shared_out_among_legs_are_all_added_up():
    log = quote_log().reset_index(drop=True).assign(route="A-B-C").rename_axis("awb").reset_index()
    log["awb"] += 1
    prices = ["quoted_price", "list_price"]
    legs = [log.assign(leg=n, **(share * log[prices])) for n, share in ((1, 0.25), (2, 0.75))]
    found = bookrm.fit_response(pd.concat(legs, ignore_index=True)).estimates
    pd.testing.assert_frame_equal(found, bookrm.fit_response(log).estimates, rtol=1e-4)


def test_in_a_replay_lost_quotes_are_cancelled_as_often_as_won_ones():
    log = quote_log().reset_index(drop=True)
    gone = (log["won"] == 1) & (np.random.default_rng(1).random(len(log)) < 0.3)
    log["cancelled_lead_time"] = (log["lead_time"] / 2).where(gone)
    source = bookrm.Log(log, response=bookrm.WinChance())
    episodes = source.load(bookrm.fit(log, **CAPACITY), 0)
    lost = (episodes.requests >= 0) & ~episodes.accepted
    assert episodes.fates.cancelled[lost].mean() == pytest.approx(0.3, abs=0.05)
    assert episodes.fates.cancelled[episodes.accepted].sum() == gone.sum()


def test_a_choice_may_go_by_the_price_over_a_reference():
    rng, sizes = np.random.default_rng(0), np.repeat(np.geomspace(10, 1000, 3000), 2)
    rows = pd.DataFrame({"offer": np.arange(6000) // 2, "option": ["a", "b"] * 3000})
    multiples = rng.uniform(0.7, 1.5, 6000)
    utilities = np.pad((3 - 3 * multiples).reshape(-1, 2), ((0, 0), (0, 1)))
    taken = (utilities + rng.gumbel(size=utilities.shape)).argmax(axis=1)
    rows["chosen"] = (taken[:, None] == np.arange(2)).ravel()
    fit = bookrm.fit_response(rows.assign(price=sizes * multiples, usual=sizes), "usual")
    slope, error = fit.estimates.loc["price"]
    assert slope == pytest.approx(-3, abs=2.5 * error)


def test_a_reference_rate_is_read_at_the_desk_too():
    asked = pd.DataFrame([{"lead_time": 3, "weight": 100, "chargeable_weight": 125}])
    answer = quoting_desk().answer(asked.assign(list_rate=1.6))
    assert answer["reference_price"][0] == 200


def test_a_rate_with_nothing_to_charge_it_on_is_refused_for_that():
    log = by_rate(quote_log(days=20)).drop(columns="chargeable_weight")
    for fit in (bookrm.fit_response, lambda log: bookrm.fit(log, **CAPACITY)):
        with pytest.raises(FileError, match="but no revenue and no chargeable weight"):
            fit(log)


@pytest.mark.parametrize(
    ("form", "title"),
    [
        *((worded, title) for title in ("won", "Outcome", "Quote Status", "Status")),
        *((form, "won") for form in (revised, by_rate, by_list_rate)),
    ],
)
def test_quotes_in_other_forms_give_the_same_fit(form, title):
    plain = bookrm.fit_response(quote_log()).estimates
    other = bookrm.fit_response(form(quote_log()).rename(columns={"won": title})).estimates
    pd.testing.assert_frame_equal(other, plain, rtol=1e-3)


@pytest.mark.parametrize("title", ["won", "Outcome", "Result", "Status"])
def test_only_quotes_that_were_won_are_held(title):
    held = {title: ["Won", "Lost", "Open", "Expired", "Withdrawn"], "weight": [1, 2, 4, 8, 16]}
    asked = pd.DataFrame([{"lead_time": 3, "weight": 100, "list_price": 200}])
    assert quoting_desk().answer(asked, pd.DataFrame(held))["held_weight"][0] == pytest.approx(1)


@pytest.mark.parametrize("title", ["won", "Outcome"])
def test_an_unknown_answer_is_refused_until_it_is_given_a_meaning(title):
    log = quote_log(days=20)
    words = np.where(log["won"], "Won", np.where(log.index % 3, "Too dear", "Lost"))
    own = log.drop(columns="won").assign(**{title: words})
    with pytest.raises(bookrm.FileError, match="'Too dear' is unknown"):
        read_log(own)
    read = read_log(own, bookrm.ExportFormat(statuses=["too dear=lost"]))
    assert read.booked.tolist() == log["won"].tolist()


@pytest.mark.parametrize(
    ("cells", "ignored"),
    [
        ({"condition": ["ok", "lost"]}, {}),
        ({"paid_in": "Won"}, {}),
        ({"Outcome": ["Won", "Lost"]}, {"won": ""}),
    ],
)
def test_another_use_of_the_words_or_a_column_that_is_ignored_makes_no_quote(cells, ignored):
    log = pd.DataFrame({"departure": "A", "lead_time": [3, 2], "weight": 5, "revenue": 9} | cells)
    assert read_log(log, bookrm.ExportFormat(columns=ignored)).accepted is None


def test_a_status_of_won_or_lost_gets_a_note_on_how_to_fit_it(caplog):
    bookrm.fit(worded(quote_log(days=20)).rename(columns={"won": "Status"}), **CAPACITY)
    assert "Status says that some were lost" in caplog.text


def test_choices_may_be_marked_only_where_made_and_windows_spelt_two_ways():
    log, expected = choice_log().reset_index(drop=True), bookrm.fit_response(choice_log())
    marked = log.assign(chosen=np.where(log["chosen"].isin([1, "yes"]), "yes", ""))
    windows = log["window"]
    spelt = log.assign(window=windows.where(log.index % 2 == 0, windows.str.lstrip("0")))
    for other in (marked, spelt):
        assert bookrm.fit_response(other).response == expected.response


def test_without_a_reference_column_a_tariff_by_size_stands_in():
    response = bookrm.fit_response(quote_log().drop(columns="list_price")).response
    assert response.tariff.of({"weight": 100}) == pytest.approx(220, rel=0.02)
    assert response.sensitivity == pytest.approx(4.4, abs=0.7)


@pytest.mark.parametrize(
    ("log", "said"),
    [
        (quote_log().query("won == 1"), "and 0 lost"),
        (quote_log(spread=0.005), "too little spread"),
        (quote_log(spread=0.02, days=8), "too little spread"),
        (quote_log(sensitivity=-3), "wrong sign"),
        (quote_log().eval("won = 1 * (quoted_price < list_price)"), "a rule of the seller's"),
    ],
)
def test_what_a_log_cannot_tell_is_said_and_only_won_quotes_are_demand(log, said, caplog):
    with caplog.at_level(logging.WARNING):
        problem = bookrm.fit(log, **CAPACITY)
    assert said in caplog.text
    assert "keep to the minimum price" in caplog.text
    won = log["won"].sum() / log["departure_date"].nunique()
    assert problem.demand.probabilities.sum() == pytest.approx(won, rel=0.02)


def test_then_answers_have_no_quote():
    desk = bookrm.train(quote_log(sensitivity=-3), **CAPACITY, **RUN)
    answer = desk.answer(pd.DataFrame([{"lead_time": 3, "weight": 100}]))
    assert "minimum_price" in answer
    assert "quote" not in answer


def test_a_fit_to_choices_finds_the_known_utilities():
    fit = bookrm.fit_response(choice_log())
    errors = (fit.estimates["coefficient"] - [*WINDOWS.values()]) / fit.estimates["standard_error"]
    assert errors.abs().max() < 2.5
    assert choosing_desk().usual_windows == tuple(WINDOWS)
    customers = choice_log()["offer"].nunique() / 24
    assert choosing_desk().saved.problem.probabilities.sum() == pytest.approx(customers, rel=0.02)


def test_two_choices_in_one_offer_are_refused():
    with pytest.raises(FileError, match=r"column chosen: .* is one of several in its offer"):
        bookrm.fit_response(choice_log().assign(chosen="yes"))


def test_a_column_called_won_that_holds_money_is_the_users_own():
    log = quote_log().assign(won=lambda log: 1300 * log["quoted_price"])
    assert bookrm.fit(log, **CAPACITY).demand.probabilities.sum() == pytest.approx(25, rel=0.02)


class TestABacktest:
    def run(self, log):
        more = {"baseline.fixed_price.requests": 20_000, "validation_episodes": 2}
        return bookrm.backtest(log, **CAPACITY, **RUN, **more)

    def test_its_gains_are_called_simulated_and_rest_on_the_earlier_quotes_alone(self):
        log = quote_log()
        found = self.run(log)
        assert found.summary["policy"].tolist() == ["load_dp", "fcfs", "fixed_price"]
        assert "gains are simulated" in found._repr_html_()
        own = found.decisions.query("policy == 'load_dp'")
        np.testing.assert_allclose(own["reference_price"], log.loc[own["row"], "list_price"])
        log.loc[own["row"], ["won", "quoted_price"]] = 1, 999
        again = self.run(log).summary
        assert again["mean_profit"].iloc[0] == pytest.approx(
            found.summary["mean_profit"].iloc[0], 0.02
        )

    @pytest.mark.slow
    def test_the_commands_write_the_response_and_use_it(self, tmp_path):
        quote_log().to_csv(tmp_path / "log.csv", index=False)
        quick = [
            "controller=load_dp",
            "controller.points=16",
            "predictor=linear",
            "baseline=[fcfs]",
        ]
        quick += ["labels.train=100", "tracking=none", "workers=1", "figures=false"]
        costs = ["--weight-capacity", "1500", "--offloading-cost", "8"]
        printed = command(
            tmp_path, "backtest", "log.csv", *costs, *quick, "hydra.run.dir=run"
        ).stdout
        assert "price / list_price" in printed
        assert "gains are simulated" in printed
        assert (tmp_path / "log_backtest/fit_report/figures/calibration.png").exists()
        asked = ["--request", "lead_time=3", "weight=100", "list_price=200"]
        assert "Win chance" in command(tmp_path, "decide", "run", *asked).stdout
        command(tmp_path, "response", "log.csv", "--out", "own")
        words = [
            "-cd",
            "own/conf",
            "response=fitted",
            "evaluation.episodes=5",
            "hydra.run.dir=other",
        ]
        command(tmp_path, *words, *quick)
        assert bookrm.load_policy(tmp_path / "other").policy.market.seen
