import itertools
import subprocess
import sys

import psutil
import pytest

from bookrm.tracking.provenance import has_ended, this_process


@pytest.mark.parametrize("system", [sys.platform, "win32"])
def test_a_process_keeps_its_name_while_the_time_of_the_boot_wanders(system, monkeypatch):
    monkeypatch.setattr(psutil, "boot_time", itertools.count(1000).__next__)
    monkeypatch.setattr(sys, "platform", system)
    assert not has_ended(this_process())
    assert has_ended(f"{this_process().rpartition(' ')[0]} 0.00")


def test_a_process_that_has_left_has_ended():
    program = "from bookrm.tracking.provenance import this_process; print(this_process())"
    assert has_ended(subprocess.check_output([sys.executable, "-c", program], text=True).strip())
