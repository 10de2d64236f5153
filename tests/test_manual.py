"""The manual's examples run, and print what it says that they print."""

import re
import subprocess
import sys
from contextlib import chdir

import pandas as pd
import pytest

from tests.commands import ROOT, script, with_store

pytestmark = pytest.mark.slow

NUMBER = re.compile(r"(?<![\w-])-?\d[\d,]*\.?\d*")


def blocks(page):
    """Each block of code as its language and its text."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


def numbers(text):
    return [float(found.replace(",", "")) for found in NUMBER.findall(text)]


def words(text):
    return NUMBER.sub("#", text).split()


def shell(folder, commands):
    (folder / "commands.sh").write_text(
        "set -e\n" + commands.replace("examples/", f"{ROOT}/examples/")
    )
    return script(folder, folder / "commands.sh")


@pytest.fixture
def folder(tmp_path):
    """With a shorter log of the kind that the tutorial starts by making."""
    shell(tmp_path, "python examples/seasons/make_log.py 60")
    with chdir(tmp_path):
        yield tmp_path


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder := with_store(tmp_path))
    names, printed, commands = {}, "", ""
    for language, text in blocks("docs/tutorial.md"):
        if language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert words(printed) == words(text), printed
            # Other versions of the libraries may move the figures a little.
            assert numbers(printed) == pytest.approx(numbers(text), rel=0.05, abs=0.01), printed
        else:
            commands = shell(folder, text)
    summary = names["found"].summary
    assert summary["vs_best_baseline"][0] > summary["vs_best_baseline_ci95"][0]
    written = pd.read_csv(folder / "backtest" / "summary.csv")
    assert written["mean_profit"].tolist() == pytest.approx(summary["mean_profit"].tolist())
    friday = names["desk"].answer(names["requests"])["opportunity_cost"]["Fri"]
    assert f"{friday:,.2f}" in commands


def test_the_first_example_of_the_readme(folder, capsys):
    exec(next(text for language, text in blocks("README.md") if language == "python"), {})
    assert {"forecast_dp", "fcfs", "minimum_price"} <= set(capsys.readouterr().out.split())


def test_a_controller_of_ones_own(folder):
    names = {}
    exec(
        next(text for language, text in blocks("docs/extending.md") if "Controller" in text), names
    )
    decisions = names["found"].decisions.query("policy == 'floor'")
    asked = names["log"].loc[decisions["row"]]
    pays = (asked["revenue"] >= 1.2 * asked["weight"]).to_numpy()
    assert decisions["accepted"][pays].any()
    assert not decisions["accepted"][~pays].any()


def test_a_broken_link_fails_the_build(tmp_path):
    """On a manual of two pages, with the real settings."""
    (docs := tmp_path / "docs").mkdir()
    (docs / "index.md").write_text("\n```{toctree}\npage\n```\n")
    (docs / "page.md").write_text(
        "# Page\n\n[a](#no_anchor) [b](../no_file.py) [c](../README.md#top)\n"
    )
    (tmp_path / "README.md").write_text(
        "# Top\n\n[a](docs/no_page.md) [b](docs/page.md#no_heading)\n"
    )
    command = [sys.executable, "-m", "sphinx", "-qW", "-c", ROOT / "docs", docs, tmp_path / "site"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode
    assert set(re.findall(r"no_[a-z]+", done.stderr)) == {
        "no_anchor",
        "no_file",
        "no_page",
        "no_heading",
    }
    assert done.stderr.count("WARNING") == 4
