"""A PostgreSQL server of the tests' own, on loopback."""

import glob
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from sqlalchemy import create_engine

from tests.servers import free_port


def programs():
    """The folder of initdb, which Debian keeps off the PATH; None if there is none."""
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default="")
    return Path(found).parent if found else None


@contextmanager
def postgres():
    """Start one, and give a function that makes a database in it and returns its URL.

    That is empty, or a copy of the one that is named as its ``template``.
    """
    port, numbers = free_port(), count()
    # PostgreSQL refuses to run as root.
    user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None

    def run(program, *arguments):
        command = [programs() / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

    def new_database(template="template1"):
        engine = create_engine(f"{address}/postgres", isolation_level="AUTOCOMMIT")
        with engine.connect() as connection:
            name = f"desk_{next(numbers)}"
            connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        engine.dispose()
        return f"{address}/{name}"

    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        address = f"postgresql://desk@127.0.0.1:{port}"
        run(
            "initdb",
            "--auth=trust",
            "--username=desk",
            "--no-sync",
            "--encoding=UTF8",
            "--locale=C",
        )
        options = f"-h 127.0.0.1 -p {port} -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "--wait", "-o", options, "-l", "log")
        try:
            yield new_database
        finally:
            run("pg_ctl", "stop", "--mode=immediate")
