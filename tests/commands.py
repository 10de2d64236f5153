"""Running the command line, as a process or in this one."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from bookrm.cli.assemble import assemble, compose_settings
from bookrm.files.config import conf_dir

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, str(ROOT / "run.py")]
SMALL = ["labels.train=200", "labels.test=50", "evaluation.episodes=40", "validation_episodes=20"]
QUICK = ["cache_dir=null", "workers=1", "bounds.enabled=false", "validation_episodes=5"]
BARE = ["bounds.enabled=false", "figures=false"]
BASELINES_ONLY = ["controller=none", "baseline=fcfs", "evaluation.episodes=5", "workers=1", *BARE]
BASELINES_ONLY += ["validation_episodes=5"]
SHORT_TRAINING = ["controller.episodes=256", "controller.validation_episodes=50"]


def environment(**changes):
    return {k: v for k, v in os.environ.items() if not k.startswith("MLFLOW_TRACKING")} | changes


def bookrm(folder, *arguments, check=True, **variables):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def started(folder, *arguments, **variables):
    """The command as a running process, with all its output in ``stdout``."""
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        env=environment(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A test run in the background of a shell would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.stdout and process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def runs_in(store):
    """The runs, oldest first, in a folder's store or at a URI."""
    from bookrm.tracking.settings import Tracking
    from bookrm.tracking.store import open_store

    uri = f"sqlite:///{store}/mlflow.db" if isinstance(store, Path) else store
    client = open_store(Tracking(uri=uri))
    experiment = client.get_experiment_by_name("bookrm")
    return client.search_runs([experiment.experiment_id], order_by=["start_time"])


def settings_of(*overrides):
    return compose_settings([*QUICK, *overrides])


def experiment_of(*overrides):
    return assemble(settings_of(*overrides))


def options(group):
    return sorted(path.stem for path in (conf_dir() / group).glob("*.yaml"))
