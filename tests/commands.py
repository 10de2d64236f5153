"""Running the command line, as a process or in this one."""

import os
import subprocess
import sys
from pathlib import Path

from bookrm.cli.assemble import assemble, compose_settings
from bookrm.files.config import conf_dir

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, str(ROOT / "run.py")]
SMALL = ["labels.train=200", "labels.test=50", "evaluation.episodes=40", "validation_episodes=20"]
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


def settings_of(*overrides):
    return compose_settings(["cache_dir=null", "workers=1", "bounds.enabled=false", *overrides])


def experiment_of(*overrides):
    return assemble(settings_of(*overrides))


def options(group):
    return sorted(path.stem for path in (conf_dir() / group).glob("*.yaml"))
