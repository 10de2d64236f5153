import dataclasses
import shutil
import subprocess
import sys
import zipfile

import pytest

import bookrm as package
from bookrm import SettingError, load_problem
from bookrm.cli.assemble import tracking_of
from bookrm.storage.archive import fingerprint
from tests.commands import (
    PATH,
    ROOT,
    bookrm,
    environment,
    experiment_of,
    from_scratch,
    options,
    settings_of,
)

# What an option needs beside it, where the default problem does not suit.
COMPANY = {
    "evaluation=replay": ["evaluation.requests=requests.csv"],
    "evaluation=log": ["evaluation.path=log.csv"],
    "predictor=none": ["controller=none"],
    "operational_solver=none": None,
    "operational_solver=by_leg": ["problem=cargo_network"],
    "controller=leg_dp": ["problem=cargo_network"],
} | {
    choice: ["problem=routing_4"]
    for choice in (
        *("operational_solver=pyvrp", "operational_solver=scip_routing"),
        *("controller=dp_exact", "controller=dp_ml", "baseline=blp", "baseline=blpr"),
    )
}
COMPANY |= {
    choice: ["problem=road"]
    for choice in (
        *("operational_solver=pyvrp_road", "controller=route_dp", "baseline=todays_detour"),
        *("baseline=fcfs_insertion", "baseline=detour_threshold"),
    )
}
COMPANY |= {
    choice: ["problem=choice"]
    for choice in (
        *("controller=choice_dp", "baseline=cdlp", "baseline=cdlp_decomposition"),
        "baseline=fixed_price",
    )
}
GROUPS = ("operational_solver", "predictor", "controller", "baseline", "evaluation", "forecast")


@pytest.mark.parametrize("choice", [f"{g}={option}" for g in GROUPS for option in options(g)])
def test_every_option_instantiates(choice):
    group, option = choice.split("=")
    if (company := COMPANY.get(choice, [])) is None:
        with pytest.raises(SettingError, match=group):
            experiment_of(choice)
        return
    experiment = experiment_of(choice, *company)
    part = experiment.baselines[0] if group == "baseline" else getattr(experiment, group)
    if option == "none":
        assert part is None
    elif group in ("controller", "baseline"):
        assert part.name == option
    else:
        assert type(part).__name__.lower() == option.replace("_", "")


@pytest.mark.parametrize("name", [name for name in options("problem") if name[:4] != "own_"])
def test_every_problem_instantiates_and_is_the_same_from_python(name):
    assert fingerprint(experiment_of(f"problem={name}").problem) == fingerprint(load_problem(name))


@pytest.mark.parametrize("name", [name for name in options("controller") if name != "none"])
def test_python_defaults_are_the_configs(name):
    choice = f"controller={name}"
    controller = experiment_of(choice, *COMPANY.get(choice, [])).controller
    assert dataclasses.asdict(controller) == dataclasses.asdict(type(controller)())


def test_every_public_name_imports():
    for name in package.__all__:
        assert getattr(package, name).__name__ == package.moved.RENAMED.get(name, name)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        (
            "+controller.hiden_size=3",
            "controller.hiden_size: no such key; did you mean hidden_size",
        ),
        ("+sead=1", "sead: no such key; did you mean seed"),
        ("+labels.trian=1", "labels.trian: no such key"),
        ("+baseline.dpd.pionts=1", "baseline.dpd.pionts: no such key"),
        ("+predictor.grid.alhpa=[1]", "predictor.grid.alhpa: no such key"),
        ("controller.hidden_size=abc", "controller.hidden_size: must be a whole number"),
        ("controller.hidden_size=1.5", "controller.hidden_size: must be a whole number"),
        ("controller.learning_rate=-1", "controller.learning_rate: must be above 0"),
        ("controller.learning_rate=nan", "controller.learning_rate: must be above 0"),
        ("problem.weight_factor=0", "problem.weight_factor: must be above 0"),
        ("problem.rate_blocks.0.periods=0", "problem.rate_blocks.0.periods: must be above 0"),
        ("predictor.features=all", "predictor.features: must be one of state, realisation, thesis"),
        ("evaluation.episodes=0", "evaluation.episodes: must be between"),
        ("evaluation=replay", "evaluation.requests: needs a value"),
        ("workers=0", "workers: must be between"),
        ("seed=-1", "seed: must be between"),
        (
            "operational_solver=pyvrp",
            "operational_solver: PyVrp solves Collection problems, but Cargo",
        ),
        (
            "controller=dp_exact",
            r"controller.max_states: dp_exact would need 6.4e\+20 states.*instead",
        ),
        ("baseline=blp", "baseline.blp: plans routes, so it needs a routing problem"),
        ("predictor=none", "predictor: sarsa needs one"),
    ],
)
def test_a_bad_setting_names_its_key(override, message):
    with pytest.raises(SettingError, match=message):
        experiment_of("controller=sarsa", override)


@pytest.mark.parametrize("uri", ["mlruns", "file:///tmp/x", "'sqlite:///what?.db'"])
def test_a_store_that_mlflow_would_mishandle_is_refused(uri):
    with pytest.raises(SettingError, match=r"tracking\.uri"):
        tracking_of(settings_of(f"tracking.uri={uri}"))


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("problem=carg", "problem: there is no 'carg'; did you mean cargo?"),
        (
            "controller.hiden_size=3",
            "controller.hiden_size: no such key; did you mean hidden_size?",
        ),
        ("evaluation=journal", "evaluation: journal needs one of the journal_* problems"),
        ("cargo", "cannot read the argument 'cargo'"),
    ],
)
def test_the_command_refuses_in_one_line_before_any_work(tmp_path, argument, message):
    done = bookrm(tmp_path, argument, check=False)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {message}")
    assert done.stderr.count("\n") == 1
    assert not (tmp_path / "mlflow.db").exists()


def test_help_imports_nothing_heavy(tmp_path):
    done = from_scratch(tmp_path, "--help", PYTHONPROFILEIMPORTTIME="1")
    assert "sarsa_ensemble" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not imported & {"torch", "mlflow", "numba", "pandas", "scipy", "sklearn"}


def test_the_installed_command_runs(tmp_path):
    printed = subprocess.check_output(
        ["bookrm", "--help"], cwd=tmp_path, env=environment(PATH=PATH), text=True
    )
    assert "sarsa_ensemble" in printed


def test_one_answer_needs_neither_pandas_nor_numba(tmp_path):
    shutil.copy(ROOT / "tests/stored/format_2/cargo_load_dp.zip", tmp_path / "policy.zip")
    request = ["--request", "period=3", "class=5", "rate=1.4"]
    done = from_scratch(tmp_path, "decide", ".", *request, PYTHONPROFILEIMPORTTIME="1")
    assert "Minimum price" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    # In SciPy 1.15, the special functions bring the sparse matrices with them.
    program = "import sys, scipy.special; print(*sys.modules)"
    imported -= set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert not imported & {"torch", "mlflow", "numba", "pandas", "hydra", "scipy.sparse"}


def test_a_wheel_holds_every_config_and_runs_from_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    shipped, ours = site / "bookrm" / "_conf", ROOT / "conf"
    assert {p.relative_to(shipped) for p in shipped.rglob("*.yaml")} == {
        p.relative_to(ours) for p in ours.rglob("*.yaml")
    }
    done = subprocess.run(
        [sys.executable, "-m", "bookrm", "--info", "searchpath"],
        cwd=tmp_path,
        env=environment(PYTHONPATH=str(site)),
        capture_output=True,
        text=True,
    )
    assert str(shipped) in done.stdout
