import re
from dataclasses import replace

import pandas as pd
import pytest

from bookrm import Given, write_outputs
from bookrm.core.policy import RandomPolicy
from bookrm.report import figures
from bookrm.report.text_tables import TextTable
from tests.commands import SHORT_TRAINING, SMALL, experiment_of

HOSTILE = "=<script>document.title='run'</script> $\\input{x}^$ 5% & | co"
FIGURES = {"profits", "differences", "gaps", "training", "predictions", "acceptance"}
FIGURES |= {"opportunity_costs", "plan"}


@pytest.mark.parametrize("problem", ["cargo", "routing_4"])
def test_the_page_shows_every_figure_and_users_text_stays_text(problem, tmp_path, browser):
    experiment = experiment_of(f"problem={problem}", "controller=sarsa", *SMALL, *SHORT_TRAINING)
    result = replace(experiment, baselines=[Given(HOSTILE, RandomPolicy(0.5))]).run()
    write_outputs(result, tmp_path, HOSTILE, listings={HOSTILE: HOSTILE})
    assert {path.stem for path in tmp_path.glob("figures/*.png")} == FIGURES

    browser.get((tmp_path / "report.html").as_uri())
    assert browser.title == browser.find_element("tag name", "h1").text == HOSTILE
    assert HOSTILE in [cell.text for cell in browser.find_elements("tag name", "td")]
    assert not browser.find_elements("css selector", "script, link, [src]:not([src^='data:'])")
    widths = [i.get_property("naturalWidth") for i in browser.find_elements("tag name", "img")]
    assert widths == [768] * len(FIGURES)
    assert pd.read_csv(tmp_path / "summary.csv")["policy"][1] == f"'{HOSTILE}"


def test_beside_a_bound_on_expected_profit_the_picture_shows_expected_profits(monkeypatch):
    choices = ["problem=network", "controller=none", "baseline=[fcfs,dpd]", "bounds.enabled=true"]
    result = experiment_of(*choices, "evaluation.episodes=50").run()
    monkeypatch.setattr(figures, "picture", lambda figure, *words: figure.axes[0])
    for each, column in ((result, "expected_profit"), (replace(result, bounds=[]), "mean_profit")):
        axes = figures.profits(each)
        assert axes.get_xlabel() == column.replace("_", " ").capitalize()
        assert [text.xy[0] for text in axes.texts] == pytest.approx(each.summary()[column].tolist())


def test_latex_and_markdown_keep_text_as_text():
    table = TextTable(["Name", "x"], [[HOSTILE, "1"]], [])
    row = table.latex().splitlines()[4]
    assert r"\$\textbackslash{}input\{x\}\textasciicircum{}\$ 5\% \&" in row
    assert len(re.findall(r"(?<!\\)&", row)) == 1
    assert len(re.findall(r"(?<!\\)[|<]", table.markdown().splitlines()[2])) == 3


def test_a_single_episode_in_which_nothing_is_accepted_still_gets_its_report(tmp_path):
    experiment = experiment_of("problem=routing_4", "controller=none", "evaluation.episodes=1")
    result = replace(experiment, baselines=[Given("closed", RandomPolicy(0.0))]).run()
    write_outputs(result, tmp_path)
    assert "| closed | 0.00 |" in (tmp_path / "summary.md").read_text()
