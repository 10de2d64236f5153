"""The jobs of a submitit sweep end with it."""

import os
import signal
import sys
import time

import psutil
import pytest
from omegaconf import OmegaConf

from bookrm.cli.cluster import cancelling_jobs, ending_with_sweep
from bookrm.tracking.provenance import this_process
from tests.commands import SEATS, runs_in, started, wait_until, with_store
from tests.servers import stop

# Linear programs for each period of each episode take many minutes.
ENDLESS = ["baseline=dlp", "baseline.dlp.solves=60", "evaluation.episodes=20000"]
LOCAL, SLURM = (
    OmegaConf.create({"_target_": f"{kind}Launcher", "submitit_folder": "unused"})
    for kind in ("Local", "Slurm")
)


@pytest.mark.slow
def test_a_stopped_sweep_cancels_its_jobs(tmp_path):
    sweep = ["-m", "hydra/launcher=submitit_local", *SEATS, *ENDLESS, "seed=0,1"]
    process = started(with_store(tmp_path), *sweep)
    try:
        wait_until(lambda: len(list(tmp_path.glob(".bookrm_cache/dlp/[!.]*.zip"))) == 2, process)
        jobs = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        output = process.communicate()
    finally:
        stop(process)
    assert process.returncode == 128 + signal.SIGTERM, output
    assert not any(job.is_running() and job.status() != psutil.STATUS_ZOMBIE for job in jobs)
    runs = runs_in(tmp_path)
    assert [run.info.status for run in runs] == ["KILLED"] * 3
    # Each closed its own run, and so was not killed outright.
    assert all("KeyboardInterrupt" in run.data.tags["bookrm.error"] for run in runs)


def test_on_slurm_only_this_sweeps_jobs_are_cancelled(tmp_path, monkeypatch):
    def submit(*jobs):
        for job in jobs:
            (tmp_path / job).mkdir()
            (tmp_path / job / f"{job}_submitted.pkl").touch()

    def interrupted_sweep():
        with cancelling_jobs(SLURM, tmp_path, tmp_path / "stop"):
            submit("8_0", "8_1")
            raise KeyboardInterrupt

    (tmp_path / "scancel").write_text('#!/bin/sh\necho "$@" > "$0.given"\n')
    (tmp_path / "scancel").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    submit("7_0")
    with pytest.raises(KeyboardInterrupt):
        interrupted_sweep()
    assert (tmp_path / "scancel.given").read_text() == "--quiet 8_0 8_1\n"
    with pytest.raises(KeyboardInterrupt), ending_with_sweep(SLURM, tmp_path / "stop", "far 1 0"):
        pytest.fail("a job that left the queue too late did its work")


def test_a_local_job_ends_when_its_sweep_was_killed_outright(tmp_path):
    earlier = f"{this_process().rpartition(' ')[0]} 0.00"
    with pytest.raises(KeyboardInterrupt), ending_with_sweep(LOCAL, tmp_path / "stop", earlier):
        pytest.fail("the job outlived its sweep")


def test_when_one_job_dies_the_others_finish(tmp_path):
    program = "import os, time; time.sleep(0.5); os.path.exists('stop') or open('done', 'w')"

    def sweep_with_a_dead_job():
        with cancelling_jobs(LOCAL, tmp_path, tmp_path / "stop"):
            psutil.Popen([sys.executable, "-c", program, "submitit.local"], cwd=tmp_path)
            time.sleep(0.1)
            raise RuntimeError("a job died")

    with pytest.raises(RuntimeError):
        sweep_with_a_dead_job()
    assert (tmp_path / "done").exists()


@pytest.mark.parametrize("last", ["true", "echo 'error: Invalid job id specified' >&2; false"])
def test_on_slurm_the_other_jobs_are_waited_for_though_a_query_fails(last, tmp_path, monkeypatch):
    def sweep_with_a_dead_job():
        with cancelling_jobs(SLURM, tmp_path, tmp_path / "stop"):
            (tmp_path / "8_submitted.pkl").touch()
            raise RuntimeError("a job died")

    answers = f"1|2|4) echo 'Socket timed out' >&2; false;; 3) echo 8 RUNNING;; *) {last};;"
    scripts = {"squeue": f"case $(($(wc -l < calls))) in {answers} esac", "scancel": ""}
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\necho {name} >> calls\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("bookrm.cli.cluster._SECONDS_BETWEEN_QUERIES", 0)
    with pytest.raises(RuntimeError):
        sweep_with_a_dead_job()
    assert (tmp_path / "calls").read_text().split() == ["squeue"] * 5 + ["scancel"]
