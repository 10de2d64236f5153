"""The command as a process of its own, forked from one that has done nothing but the imports.

Signals, exit codes and crashes are real, and the seconds of importing are spent only once.
"""

import multiprocessing
import os
import resource
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from joblib.externals.loky import get_reusable_executor

import bookrm.cli

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        __name__,
        *(f"bookrm.cli.{module}" for module in ("launch", "job", "sweep", "backtest", "serve")),
        *("bookrm.service.api", "bookrm.service.refresh", "uvicorn"),
        *(f"bookrm.tracking.{module}" for module in ("run", "listener")),
        *("bookrm.report.figures", "mlflow.store.tracking.sqlalchemy_store", "numba.np.linalg"),
        *("matplotlib.backends.backend_agg", "sklearn.cluster", "sklearn.linear_model", "torch"),
    ]
)


class Forked:
    """As much of `subprocess.Popen` as the tests use.

    No file can grow beyond ``room`` bytes. A call of the function ``killed_in`` is a SIGKILL.
    """

    def __init__(self, folder, arguments, variables, room=None, killed_in=None):
        pipes = [_FORKS.Pipe(duplex=False) for _ in range(2)]
        readers, writers = zip(*pipes, strict=True)
        given = (folder, list(map(str, arguments)), variables, room, killed_in, writers)
        self._process = _FORKS.Process(target=_command, args=given)
        self._process.start()
        self.pid = self._process.pid
        for writer in writers:
            writer.close()
        # Read all along, or a full pipe would stop the command.
        pool = ThreadPoolExecutor(2)
        self._texts = [pool.submit(_read, reader) for reader in readers]
        pool.shutdown(wait=False)

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def kill(self):
        self._process.kill()

    def wait(self, timeout=600):
        self._process.join(timeout)
        if self.returncode is None:
            self._process.kill()
            raise TimeoutError(f"the command still ran after {timeout} s")

    def communicate(self):
        self.wait()
        return [text.result(60) for text in self._texts]


def _read(reader):
    with reader, open(reader.fileno(), closefd=False) as stream:
        return stream.read()


def _command(folder, arguments, variables, room, killed_in, writers):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    for descriptor, writer in enumerate(writers, 1):
        os.dup2(writer.fileno(), descriptor)
        writer.close()
    # The inherited streams believe that they lead to pytest's files.
    sys.stdout, sys.stderr = (os.fdopen(each, "w", 1, closefd=False) for each in (1, 2))
    if room is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    if killed_in:
        mock.patch(killed_in, side_effect=lambda *_: os.kill(os.getpid(), signal.SIGKILL)).start()
    # A test run in the background of a shell would pass on that it ignores Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["bookrm", *arguments]
    try:
        bookrm.cli.main()
    finally:
        # An interpreter dismisses idle workers as it exits, whereas a fork would wait for them.
        if multiprocessing.active_children():
            get_reusable_executor(reuse=True).shutdown()
