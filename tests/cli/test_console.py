"""A stage that takes a while says so, whether or not a step of it has finished."""

import logging
import os
import subprocess
import threading
import time

import pytest

from bookrm import __version__
from bookrm.cli import console
from tests.commands import COMMAND, bookrm


@pytest.fixture
def lines(monkeypatch, caplog):
    """Waits for so many lines in all, which here come every few milliseconds."""

    def first(count):
        end = time.monotonic() + 60
        while len(caplog.messages) < count and time.monotonic() < end:
            time.sleep(0.005)
        return caplog.messages[:count]

    monkeypatch.setattr(console, "_SECONDS_TO_FIRST_LINE", 0.02)
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0.02)
    caplog.set_level(logging.INFO, "bookrm")
    return first


def test_a_stage_speaks_before_its_first_step_and_again(lines, caplog):
    with console.progress_lines("labelling", 5000) as advance:
        assert all(line.startswith("labelling: 0 of 5,000, ") for line in lines(2))
        advance(500)
        advance(500)
        assert lines(len(caplog.messages) + 2)[-1].startswith("labelling: 1,000 of 5,000, about ")


def test_only_the_innermost_stage_speaks(lines, caplog):
    with console.progress_lines("fitting", 1):
        with console.progress_lines("training", 9):
            before = len(caplog.messages) + 1
            assert all(line.startswith("training") for line in lines(before + 3)[before:])
        assert lines(len(caplog.messages) + 1)[-1].startswith("fitting: ")


@pytest.mark.parametrize("progress", [console.progress_lines, console.progress_bar])
def test_stages_that_fail_leave_nothing_running(progress):
    before = set(threading.enumerate())
    with pytest.raises(KeyError), progress("outer", 1), progress("inner", 2):
        raise KeyError
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_stops_early_gets_no_error(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    variables = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with open(writer, "wb") as closed:
        done = subprocess.run(
            [*COMMAND, "--help"], stdout=closed, stderr=subprocess.PIPE, env=variables, check=False
        )
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_version_is_ours_and_not_hydras(tmp_path):
    assert bookrm(tmp_path, "--version").stdout == f"bookrm {__version__}\n"
