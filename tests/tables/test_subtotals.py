import numpy as np
import pandas as pd
import pytest

from bookrm import read_table

_rng = np.random.default_rng(0)
LOG = pd.DataFrame(
    {
        "awb": [f"111-{5000 + row}" for row in range(48)],
        "departure": np.tile(np.repeat(["QQ1", "QQ2"], 4), 6),
        "departure_date": np.repeat([f"2025-03-{day}" for day in range(13, 19)], 8),
        "lane": np.tile(np.repeat(["A-B", "A-C"], 4), 6),
        "customer": _rng.choice(["Total", "All Cargo", "Acme", "Zeta"], 48),
        "lead_time": 2,
        "weight": 10.0 * _rng.integers(5, 90, 48),
        "revenue": 1.0 * _rng.integers(50, 900, 48),
    }
)
FLIGHT = ["departure", "departure_date"]


@pytest.fixture
def read(tmp_path):
    def read(log):
        log.to_csv(tmp_path / "log.csv", index=False)
        table = read_table(tmp_path / "log.csv", ["weight", "revenue"])
        return sorted(table.numbers("weight")), "\n".join(note.text for note in table.notes)

    return read


def summed(rows, **marks):
    return rows[-1:].assign(weight=rows["weight"].sum(), revenue=rows["revenue"].sum(), **marks)


def with_sums(log, keys, first=False, **marks):
    parts = ([rows, summed(rows, **marks)][:: 1 - 2 * first] for _, rows in log.groupby(keys))
    return pd.concat([part for both in parts for part in both])


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("keys", [FLIGHT, "departure_date", "lane", "customer"], ids=str)
@pytest.mark.parametrize("awb", ["ALL", "Subtotal", "*", ""])
def test_a_marked_sum_is_left_out_wherever_it_stands(read, keys, first, awb):
    weights, notes = read(with_sums(LOG, keys, first, awb=awb))
    assert weights == sorted(LOG["weight"])
    assert "Left out as a subtotal" in notes
    assert "WARNING" not in notes


def test_sums_of_sums_go_too_in_any_order_and_for_a_flight_of_one_booking(read):
    log = LOG[3:]
    days = [summed(rows, awb="ALL", departure="ALL") for _, rows in log.groupby("departure_date")]
    rolled = pd.concat([with_sums(log, FLIGHT, awb="ALL"), *days, summed(log, awb="Total")])
    for rows in (rolled, rolled.sample(frac=1, random_state=0)):
        assert read(rows)[0] == sorted(log["weight"])


@pytest.mark.parametrize(
    "rolled",
    [
        with_sums(LOG, FLIGHT, awb="999-9999"),
        with_sums(LOG, FLIGHT),
        with_sums(LOG, FLIGHT, True).drop(columns=["awb", "customer"]),
        with_sums(LOG, "departure_date", departure="(All)").drop(columns="awb"),
    ],
    ids=["one waybill for all", "a booking's waybill", "no waybills", "a label for the flight"],
)
def test_a_sum_in_every_group_with_no_waybill_of_its_own_is_left_out(read, rolled):
    assert read(rolled)[0] == sorted(LOG["weight"])


def test_sums_with_waybills_of_their_own_stay_with_a_warning(read):
    rolled = with_sums(LOG, FLIGHT).assign(awb=range(60))
    weights, notes = read(rolled)
    assert len(weights) == 60
    assert "WARNING: these may be subtotals, but count as requests: rows 6, 11, 16" in notes


def test_a_label_that_does_not_add_up_stays_with_a_warning(read):
    rolled = with_sums(LOG, FLIGHT, awb="ALL")
    rolled.loc[rolled["awb"] == "ALL", "weight"] += 100
    weights, notes = read(rolled)
    assert len(weights) == 60
    assert "WARNING: these may be subtotals" in notes


@pytest.mark.parametrize("marks", [{"awb": "111-7000", "customer": "Total"}, {"awb": ""}])
@pytest.mark.parametrize("dropped", [[], ["awb", "customer"]])
def test_a_booking_that_happens_to_be_a_sum_stays(read, marks, dropped):
    log = pd.concat([LOG[:2], summed(LOG[:2], **marks), LOG[4:]]).drop(columns=dropped)
    assert read(log) == (sorted(log["weight"]), "")


@pytest.mark.parametrize("seed", range(40))
def test_no_booking_is_lost_where_all_have_a_few_like_sizes(read, seed):
    rng = np.random.default_rng(seed)
    log = LOG.assign(weight=rng.choice([100, 100, 200, 300], 48))
    log = log.assign(revenue=2 * log["weight"], awb=log["awb"].where(rng.random(48) < 0.9))
    log = log.sample(frac=0.8, random_state=seed).sort_index()
    log = log.drop(columns=["awb"] * (seed % 2))
    assert read(log)[0] == sorted(log["weight"])
