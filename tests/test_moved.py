"""All that the released main offers keeps working. Its list is in tests/stored."""

import importlib
import inspect
import re
import shutil
from dataclasses import dataclass
from enum import EnumType
from functools import reduce

import numpy as np
import pandas as pd
import pytest

import bookrm
from bookrm.config.building import _locate
from bookrm.core.streams import stream
from tests.commands import BARE, ROOT, launched
from tests.commands import bookrm as command
from tests.toys import OvertimeSolver, Workshop

RELEASES = sorted((ROOT / "tests" / "stored").glob("release_*"))
RELEASE = ROOT / "tests" / "stored" / "release_b6dc8b8"
#: Internals whose job is gone.
GONE = {"bookrm.logs.history_file:still_open", "bookrm.moved:old_names"}
GONE |= {"bookrm.files.dates:parse_dates", "bookrm.tables.dates:parse_dates"}
GONE |= {f"bookrm.problems.cargo.reading:{name}" for name in ("classes_of", "sizes_of", "types_of")}
GONE |= {"bookrm.problems.cargo.network.reading:classes_of"}
GONE |= {"bookrm.controllers.dp_ml:listed_if_few"}
GONE |= {"bookrm.cli.fit:fit_and_show"}
GONE |= {"bookrm.controllers.grid:Slices", "bookrm.dp.decomposition:solve_resource"}
GONE |= {"bookrm.dp.departure_plan:moment_of", "bookrm.dp.departure_plan:plan"}
GONE |= {"bookrm.dp.leg_end:LegEnds", "bookrm.dp.shown_load:ShownLoad"}


def offered(release):
    """``module:name(parameters)``, where * marks a keyword-only one and = one with a default."""
    found = re.findall(
        r"^([\w.]+):([\w.]+)(?:\((.*)\))?$", (release / "names.txt").read_text(), re.M
    )
    return [each for each in found if ":".join(each[:2]) not in GONE]


def still_takes(function, released):
    now = inspect.signature(function).parameters
    names = [word.strip("*=") for word in released]
    in_order = [name for name, word in zip(names, released, strict=True) if word[0] != "*"]
    positional = [name for name, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    required = {name for name, word in zip(names, released, strict=True) if word[-1] != "="}
    needed = {n for n, p in now.items() if p.default is p.empty and p.kind < p.VAR_POSITIONAL}
    needed |= {n for n, p in now.items() if p.default is p.empty and p.kind is p.KEYWORD_ONLY}
    return set(names) <= set(now) and positional[: len(in_order)] == in_order and needed <= required


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_name_is_in_its_old_module_and_takes_its_old_arguments(release):
    broken = []
    for module, name, parameters in offered(release):
        try:
            found = reduce(getattr, name.split("."), importlib.import_module(module))
        except AttributeError, ImportError:
            broken.append(f"{module}:{name} is gone")
            continue
        # The parameters of an enumeration are those of Python's own metaclass.
        if (
            parameters
            and not isinstance(found, EnumType)
            and not still_takes(found, parameters.split())
        ):
            broken.append(f"{module}:{name} took ({parameters})")
    assert len(offered(release)) > 800
    assert not broken


def test_an_old_name_is_the_same_object():
    import bookrm.files.archive
    from bookrm.files import tables

    from bookrm.evaluation.bounds import routing
    from bookrm.problems.cargo import Cargo

    assert (bookrm.files.archive.load, tables.read_table) == (bookrm.load, bookrm.read_table)
    assert (Cargo, routing.Routing) == (bookrm.Cargo, bookrm.Routing)
    from bookrm.core.outlook import Outlook
    from bookrm.dp.luck import request_luck

    from bookrm.planning.arrival_noise import arrival_noise

    assert Outlook is bookrm.Outlook is bookrm.RemainingDemand
    assert request_luck is arrival_noise
    with pytest.raises(ImportError):
        import bookrm.dp.nothing
    with pytest.raises(ImportError):
        from bookrm.problems.cargo import Lorry  # noqa: F401


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_target_resolves(release):
    for target in (release / "targets.txt").read_text().split():
        assert _locate(target, "key").__name__ == target.rpartition(".")[2]


@dataclass(frozen=True, eq=False)
class Hinted(Workshop):
    """Overrides the hooks that `Problem` had, under field names that a user may well have taken."""

    features: int = 0
    bounds: int = 0

    def state_features(self, states):
        return np.maximum(self.demand.loads(states) - 4, 0) ** 2

    def read_classes(self, records):
        return records.choices("job", ["short", "long"])


def test_the_hooks_of_a_released_subclass_are_still_called():
    problem, labels = Hinted(), bookrm.Labelling(100, 20)
    parts = (OvertimeSolver(), bookrm.Linear(alpha=0), bookrm.DpMl())
    result = bookrm.Experiment(problem, *parts, labels=labels).run()
    assert result.predictor.errors["test_mae"] < 1e-6
    cost = result.predictor.cost_model.expected_cost(np.array([[0, 3]]), stream(0, ""))
    assert cost == pytest.approx([6])
    assert problem.read_types(bookrm.table_of("x", [{"job": "long", "revenue": 9}])) == [2]


@pytest.mark.parametrize("run", ["ferry_run", "fitted_run"])
def test_a_stored_run_keeps_its_profits(tmp_path, run):
    code = ["--import", RELEASE / "ferry_model" / "code" / "ferry.py"] * (run == "ferry_run")
    choices = ["evaluation.episodes=20", "tracking=none", "workers=1", *BARE, "hydra.run.dir=out"]
    command(tmp_path, "evaluate", RELEASE / run, *code, *choices, PYTHONDONTWRITEBYTECODE="1")
    before, after = (pd.read_csv(f / "episodes.csv") for f in (RELEASE / run, tmp_path / "out"))
    pd.testing.assert_frame_equal(after[before.columns], before)


def test_a_stored_problem_file_keeps_its_meaning(tmp_path):
    choices = ["controller=none", "evaluation.episodes=20", "tracking=none", "workers=1", *BARE]
    problem = RELEASE / "fitted_problem" / "problem.yaml"
    launched(tmp_path, f"problem={problem}", *choices, "baseline=[fcfs,dlp]", "hydra.run.dir=out")
    before = pd.read_csv(RELEASE / "fitted_run" / "episodes.csv").query("policy != 'load_dp'")
    after = pd.read_csv(tmp_path / "out" / "episodes.csv")
    np.testing.assert_allclose(after["profit"], before["profit"])


def test_a_logged_model_answers_as_it_did(tmp_path):
    import mlflow

    model = mlflow.pyfunc.load_model(str(shutil.copytree(RELEASE / "ferry_model", tmp_path / "m")))
    decisions = pd.read_csv(RELEASE / "ferry_run" / "decisions.csv")
    held = [decisions[:row].query("accepted == 1")["class"].tolist() for row in decisions.index]
    answers = model.predict(decisions[["period", "class"]].assign(held=held))
    assert answers["accept"].tolist() == decisions["accepted"].tolist()
    np.testing.assert_allclose(
        answers["opportunity_cost"].astype(float), decisions["opportunity_cost"], atol=1e-3
    )


def test_a_stored_policy_goes_by_the_real_price_and_load():
    desk = bookrm.Desk(bookrm.load_policy(RELEASE / "fitted_run"))
    request = {"lead_time": 8, "weight": 300, "volume": 1.6, "revenue": 1}

    def ask(held_weight, revenue):
        held = bookrm.table_of("held", [{"weight": held_weight, "volume": 1, "count": 8}])
        return desk.answer(bookrm.table_of("new", [request | {"revenue": revenue}]), [held]).iloc[0]

    least = ask(300, 1)["minimum_price"]
    assert [ask(300, least + change)["accept"] for change in (-0.01, 0.01)] == [False, True]
    assert ask(340, 1)["minimum_price"] > least
