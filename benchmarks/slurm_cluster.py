"""Sweeps on a Slurm cluster of two nodes on this machine, and stops one of them half-way.

It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. All runs in a
network of its own with loopback alone, and touches no installed configuration. Each node has its
own host name and processes, so that stopping it is as a power cut is.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import requests
from mlflow import MlflowClient
from mlflow.entities import Run

from benchmarks.harness import ROOT, show

NODES, SERVER, SIZES = ("node1", "node2"), "http://127.0.0.1:5000", (8, 16, 24, 32)
CONFIG = """
ClusterName=bookrm
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmdSpoolDir={folder}/%n
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SlurmdTimeout=15
JobRequeue=1
NodeName=node1 NodeAddr=127.0.0.1 Port=6821 CPUs=1 RealMemory=4000
NodeName=node2 NodeAddr=127.0.0.1 Port=6822 CPUs=1 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
"""
SWEEP = [
    *("-m", "hydra/launcher=submitit_slurm", "hydra.sweep.dir=sweep", f"tracking.uri={SERVER}"),
    *("controller=sarsa", f"controller.hidden_size={','.join(map(str, SIZES))}", "baseline=[]"),
    *("controller.episodes=12000", "labels.train=1000", "bounds.enabled=false", "figures=false"),
]


def wait_for(what: str, holds: Callable[[], object], seconds: float = 600) -> None:
    end = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > end:
            raise SystemExit(f"gave up waiting for {what}; the logs are in {Path.cwd()}")
        time.sleep(1)


def start(stack: ExitStack, name: str, *command: str) -> subprocess.Popen[bytes]:
    """As on a machine of that ``name``. Killing the process ends all that it has started."""
    apart = ["unshare", "--uts", "--pid", "--mount-proc", "--kill-child"]
    named = ["sh", "-c", 'hostname "$0" && "$@"', name]
    output = stack.enter_context(Path(f"{name}.log").open("a"))  # noqa: SIM115
    process = subprocess.Popen([*apart, *named, *command], stdout=output, stderr=output)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def server_answers() -> bool:
    try:
        return requests.get(f"{SERVER}/health", timeout=5).ok
    except requests.RequestException:
        return False


def jobs(status: str) -> list[Run]:
    client = MlflowClient(SERVER)
    experiment = client.get_experiment_by_name("bookrm")
    runs = client.search_runs([experiment.experiment_id]) if experiment else []
    return [r for r in runs if "mlflow.parentRunId" in r.data.tags and r.info.status == status]


def on(node: str, runs: list[Run]) -> list[Run]:
    return [run for run in runs if run.data.tags["bookrm.process"].startswith(node)]


def bring_up(stack: ExitStack, folder: Path) -> dict[str, subprocess.Popen[bytes]]:
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Slurm resolves no address at all on a machine that has only 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    options = [f"--{option}={folder}/munge.{suffix}" for option, suffix in files.items()]
    start(stack, "localhost", "munged", "--foreground", "--force", *options)
    wait_for("munge", (folder / "munge.socket").exists, 30)
    start(stack, "localhost", "slurmctld", "-D")
    nodes = {node: start(stack, node, "slurmd", "-D", "-N", node) for node in NODES}
    store = ["--backend-store-uri", "sqlite:///mlflow.db", "--workers", "1", "--host", "127.0.0.1"]
    start(stack, "localhost", sys.executable, "-m", "mlflow", "server", *store)
    idle = ["sinfo", "--noheader", "--Node", "--states=idle", "--format=%N"]
    wait_for("the nodes", lambda: len(subprocess.check_output(idle).split()) == len(NODES), 60)
    wait_for("the tracking server", server_answers)
    return nodes


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="bookrm-slurm-"))
    os.chdir(folder)
    with ExitStack() as stack:
        nodes = bring_up(stack, folder)
        sweep = start(stack, "login", sys.executable, str(ROOT / "run.py"), *SWEEP)
        wait_for(
            "node2 to finish a job and start another",
            lambda: on("node2", jobs("FINISHED")) and on("node2", jobs("RUNNING")),
        )
        nodes["node2"].kill()
        before = {run.info.run_id for run in jobs("FINISHED")}
        wait_for("the sweep", lambda: sweep.poll() is not None, 1200)
        finished, ranked = jobs("FINISHED"), pd.read_csv("sweep/ranking.csv")
        runs = [*finished, *jobs("KILLED"), *jobs("RUNNING")]
        rows = [
            (r.info.run_name, r.data.tags["bookrm.process"].split()[0], r.info.status) for r in runs
        ]
        show(["Job", "Node", "Status"], sorted(rows))
        checks = {
            "a finished job was lost": before <= {run.info.run_id for run in finished},
            "a job was not finished and ranked": len(finished) == len(ranked) == len(SIZES),
            "a run was left open": not jobs("RUNNING"),
            "the sweep failed": sweep.returncode == 0,
        }
    if failed := [complaint for complaint, holds in checks.items() if not holds]:
        raise SystemExit(f"{'; '.join(failed)}; the logs are in {folder}")
    shutil.rmtree(folder)
    print("No finished job was lost, and the interrupted one ran again on the other node.")


if __name__ == "__main__":
    if sys.argv[1:] == ["apart"]:
        main()
    else:
        os.environ |= {"MLFLOW_DISABLE_TELEMETRY": "true", "PYTHONPATH": str(ROOT)}
        again = [sys.executable, "-m", "benchmarks.slurm_cluster", "apart"]
        os.execvp("unshare", ["unshare", "--net", *again])
