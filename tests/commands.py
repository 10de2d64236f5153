"""Running the command line, as a process or in this one."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from functools import cache
from pathlib import Path
from unittest import mock

from bookrm.assembly import assemble
from bookrm.cli import launch
from bookrm.cli.assemble import compose_settings
from bookrm.config.building import conf_dir
from bookrm.tracking.settings import Tracking, sqlite_uri
from tests.forks import Forked

ROOT = Path(__file__).parents[1]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
COMMAND = [sys.executable, str(ROOT / "run.py")]
SMALL = ["labels.train=200", "labels.test=50", "evaluation.episodes=40", "validation_episodes=20"]
QUICK = ["cache_dir=null", "workers=1", "bounds.enabled=false", "validation_episodes=5"]
BARE = ["bounds.enabled=false", "figures=false"]
BASELINES_ONLY = ["controller=none", "baseline=fcfs", "evaluation.episodes=5", "workers=1", *BARE]
BASELINES_ONLY += ["validation_episodes=5"]
# No solver, predictor or compiled code: the quickest run there is.
SEATS = ["problem=network", *BASELINES_ONLY]
SHORT_TRAINING = ["controller.episodes=256", "controller.validation_episodes=50"]


def environment(**changes):
    chosen_by_tests = ("MLFLOW_TRACKING", "MLFLOW_EXPERIMENT")
    return {k: v for k, v in os.environ.items() if not k.startswith(chosen_by_tests)} | changes


def bookrm(folder, *arguments, check=True, room=None, **variables):
    """Run the command. A limit on file sizes, ``room``, fails a write as a full disk does."""
    process = Forked(folder, arguments, environment(**variables), room)
    printed = process.communicate()
    assert not check or process.returncode == 0, printed[1]
    return subprocess.CompletedProcess(arguments, process.returncode, *printed)


def from_scratch(folder, *arguments, **variables):
    """Run the command in a new interpreter, for a test in which its imports play a part."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done


def script(folder, path, *arguments, **variables):
    """Run a shell script in which each ``bookrm`` is forked. Gives what those printed.

    A stand-in notes the commands, which run once the rest of the script has.
    """
    with tempfile.TemporaryDirectory() as own:
        stand_in = Path(own, "bookrm")
        stand_in.write_text('#!/bin/sh\nprintf "%s\\0" "$@" >> "$0.log"\necho >> "$0.log"\n')
        stand_in.chmod(0o755)
        Path(own, "bookrm.log").touch()
        variables |= {"PATH": f"{own}{os.pathsep}{PATH}", "PYTHONPATH": str(ROOT)}
        subprocess.run(
            ["sh", path, *arguments], cwd=folder, env=environment(**variables), check=True
        )
        commands = Path(own, "bookrm.log").read_text().splitlines()
    return "".join(bookrm(folder, *command.split("\0")[:-1]).stdout for command in commands)


def launched(folder, *arguments, main=launch.main, **variables):
    """Run a command in this process, which spares the seconds that imports take."""
    root = logging.getLogger()
    with (
        chdir(folder),
        mock.patch.dict(os.environ, environment(**variables), clear=True),
        mock.patch.object(sys, "argv", ["bookrm"]),
        mock.patch.object(root, "handlers", []),
    ):
        main(list(map(str, arguments)))


def started(folder, *arguments, **variables):
    """The command as a running process."""
    return Forked(folder, arguments, environment(**variables))


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def client_of(store):
    """A client for a folder's store, or for a URI."""
    from bookrm.tracking.store import open_store

    uri = sqlite_uri(store / "mlflow.db") if isinstance(store, Path) else store
    return open_store(Tracking(uri=uri))


def runs_in(store, experiment="bookrm"):
    """The runs, oldest first, in a folder's store or at a URI."""
    client = client_of(store)
    found = client.get_experiment_by_name(experiment)
    return client.search_runs([found.experiment_id], order_by=["start_time"])


@cache
def _empty_store():
    with tempfile.TemporaryDirectory() as folder:
        client_of(Path(folder))
        return Path(folder, "mlflow.db").read_bytes()


def with_store(folder):
    """``folder`` with a copy of an empty store, which takes seconds to create."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "mlflow.db").write_bytes(_empty_store())
    return folder


def settings_of(*overrides):
    return compose_settings([*QUICK, *overrides])


def experiment_of(*overrides):
    return assemble(settings_of(*overrides))


def options(group):
    return sorted(path.stem for path in (conf_dir() / group).glob("*.yaml"))
