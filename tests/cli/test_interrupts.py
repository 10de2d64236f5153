import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from bookrm import write_outputs
from tests.commands import (
    BARE,
    BASELINES_ONLY,
    bookrm,
    experiment_of,
    runs_in,
    started,
    wait_until,
)

# A short horizon and a roomy hold, on which SCIP is quick.
RUN = [f"problem.rate_blocks.{block}.periods=2" for block in range(3)]
RUN += ["problem.weight_factor=1", "problem.volume_factor=1"]
RUN += ["operational_solver=scip", "predictor=linear", "labels.train=700", "labels.test=10"]
RUN += ["controller=sarsa", "controller.episodes=8000", "controller.validate_every=500"]
RUN += [
    "baseline=[]",
    "evaluation.episodes=20",
    "controller.validation_episodes=100",
    "workers=1",
    *BARE,
]
CHUNKS = ".bookrm_cache/labels/[0-9a-f]*.zip"
STORE, CHECKPOINT = ".mlflow.*.part.db", ".bookrm_cache/sarsa/[0-9a-f]*.checkpoint"
# Each stage meets a signal that is caught and one that is not. SCIP, which has a handler of its
# own, meets all three: before the first chunk of labels, as that is written, and in the second.
STOPS = [(STORE, signal.SIGTERM), (STORE, signal.SIGKILL)]
STOPS += [("scip", signal.SIGINT), (CHUNKS, signal.SIGTERM), ("scip", signal.SIGKILL)]
STOPS += [(CHECKPOINT, signal.SIGINT), (CHECKPOINT, signal.SIGKILL)]


@pytest.mark.slow
def test_a_run_stopped_in_every_stage_ends_as_an_unbroken_one(tmp_path, tmp_path_factory):
    def files(pattern):
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob(pattern)}

    def stopped(stage, number):
        def reached():
            if stage == "scip":
                # It is loaded for the first solve, and solves follow each other from then on.
                return "pyscipopt" in Path(f"/proc/{process.pid}/maps").read_text()
            return files(stage).items() - before.items()

        # Tracking is on where it is at stake, because starting MLflow takes seconds.
        before, tracking = files(stage), "mlflow" if stage in (STORE, CHECKPOINT) else "none"
        process = started(tmp_path, *RUN, f"tracking={tracking}")
        wait_until(reached, process)
        process.send_signal(number)
        return "".join(process.communicate()), process.returncode

    chunks, unbroken = {}, tmp_path_factory.mktemp("unbroken")
    for stage, number in STOPS:
        output, code = stopped(stage, number)
        assert code == (-number if number == signal.SIGKILL else 128 + number), output
        assert "Traceback" not in output
        chunks = files(CHUNKS) | chunks

    write_outputs(experiment_of(*RUN).run(), unbroken, figures=False)
    done = bookrm(tmp_path, *RUN, "hydra.run.dir=out")
    assert "sarsa: resuming from a checkpoint" in done.stderr
    assert files(".bookrm_cache/labels/*.zip") == chunks
    assert not files("**/*.part*")
    for name in ("episodes.csv", "policy.zip"):
        assert (tmp_path / "out" / name).read_bytes() == (unbroken / name).read_bytes()
    assert [run.info.status for run in runs_in(tmp_path)] == ["KILLED", "KILLED", "FINISHED"]


def test_an_interrupt_ends_a_solve_that_would_go_on_for_hours():
    program = """
import signal, bookrm as b, bookrm.problems.routing.route_plan as plans
def interrupted(model, optimize=plans.optimize):
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(1)
    optimize(model)
plans.optimize = interrupted
b.Blp(iterations=1, node_limit=10**12).fit(b.load_problem("routing_15"), b.Training())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=200)
    assert done.stderr.strip().endswith(b"KeyboardInterrupt")


def test_an_unreachable_server_fails_before_any_work_and_keeps_its_password(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        uri = f"http://me:secret@127.0.0.1:{deaf.getsockname()[1]}"
        done = bookrm(tmp_path, *BASELINES_ONLY, check=False, MLFLOW_TRACKING_URI=uri)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(
        "error: tracking.uri: cannot use the MLflow store"
    )
    assert "Connection refused" in done.stderr
    assert "secret" not in done.stderr
    assert not (tmp_path / ".bookrm_cache").exists()


def test_a_write_that_fails_names_the_file_and_loses_no_finished_stage(tmp_path):
    choices = [*BASELINES_ONLY, "baseline=[fcfs,dpd]", "baseline.dpd.points=50000", "tracking=none"]
    done = bookrm(tmp_path, *choices, check=False, room=2_000_000)
    assert done.returncode == 2
    assert "error: cannot write" in done.stderr
    assert "File too large" in done.stderr
    assert [path.parent.name for path in tmp_path.glob(".bookrm_cache/*/*.zip")] == ["fcfs"]


@pytest.mark.parametrize(
    "mishap", ["Lossy(); [time.sleep(0.01) for _ in range(3000)]", "wrapped()", "loading()"]
)
def test_an_interrupt_that_a_library_drops_or_wraps_still_ends_the_command(mishap):
    program = f"""
import abc, signal, sys, time, bookrm.cli, bookrm.cli.help
class Lossy:
    def __del__(self):
        raise KeyboardInterrupt("SIGTERM")
def wrapped():
    raise ImportError from KeyboardInterrupt("SIGTERM")
def loading(register=abc.ABCMeta.register):
    import numpy
    def interrupted(*classes):
        if classes[1].__module__ == "pyscipopt.scip":
            abc.ABCMeta.register = register
            signal.raise_signal(signal.SIGTERM)
        return register(*classes)
    abc.ABCMeta.register = interrupted
    import pyscipopt
    time.sleep(30)
def command(arguments):
    {mishap}
sys.argv, bookrm.cli.help.main = ["bookrm", "help"], command
bookrm.cli.main()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 128 + signal.SIGTERM
    assert done.stderr.startswith("interrupted")
