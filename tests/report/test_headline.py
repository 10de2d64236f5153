"""The first paragraph of a backtest's report, and its table by lane."""

import pandas as pd

import bookrm
from bookrm.report.headline import headline, lanes_table
from examples.seasons.make_log import make_log


def test_they_say_what_the_episodes_earned(tmp_path):
    log = make_log(48).rename(columns={"revenue": "Revenue (EUR)"})
    quick = {"controller.points": 10, "bounds.enabled": False, "figures": False, "workers": 1}
    found = bookrm.backtest(log, offloading_cost=8, baseline=["fcfs"], out=tmp_path, **quick)
    profits = found.episodes.pivot(index="episode", columns="policy", values="profit")
    own, gains = profits["forecast_dp"], profits["forecast_dp"] - profits["actual"]

    text = headline(found.result)
    assert text.startswith("Replayed on 24 departures from 2024-02-06 to 2024-02-17")
    assert f"earned EUR {own.mean():,.0f} a departure" in text
    assert f"That is EUR {gains.mean():,.0f} ± " in text
    assert f"{gains.mean() / profits['actual'].mean():.1%}, more than the decisions" in text

    shown = lanes_table(found.result)
    table = pd.DataFrame(shown.rows, columns=shown.header).set_index("Lane")
    for lane in ("AMS-JFK", "AMS-NBO"):
        rows = profits.index.str.startswith(lane)
        assert table.loc[lane, "Profit a departure, EUR"] == f"{own[rows].mean():,.0f}"
        assert table.loc[lane, "Gain in all"] == f"{gains[rows].sum():+,.0f}"
    assert table["Departures"].to_dict() == {"AMS-JFK": "12", "AMS-NBO": "12", "All lanes": "24"}

    report = (tmp_path / "report.html").read_text("utf-8")
    assert report.index(text) < report.index("All lanes") < report.index("Mean profit")
