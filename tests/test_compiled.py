import shutil
import subprocess
import sys

from tests.commands import ROOT, environment


def test_it_runs_where_no_compiled_code_can_be_kept(tmp_path):
    """Files stand where the folders would go, because permissions do not stop root."""
    shutil.copytree(
        ROOT / "bookrm", tmp_path / "bookrm", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    blocked = str(tmp_path / "bookrm" / "__pycache__")
    variables = environment(HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR="")
    program = """
import numpy as np
from bookrm.solvers.routing.bin_packing import cut_into_lots
print(cut_into_lots(np.array([7]), 3)[1], cut_into_lots.machine_code.stats.cache_path)
"""
    command = [sys.executable, "-c", program]
    printed = subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)
    assert printed == "[3 3 1] None\n"


def test_a_caller_runs_the_new_code_of_another_file_and_is_otherwise_kept(tmp_path):
    def printed(factor, step):
        callee = f"STEP = {step}\n@compiled\ndef scaled(x):\n    return {factor} * x\n"
        (tmp_path / "callee.py").write_text(heading + callee)
        program = (
            "from caller import outer; print(outer(1), len(outer.machine_code.stats.cache_hits))"
        )
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment(), text=True).split()

    heading = "from bookrm.compiled import compiled\n"
    (tmp_path / "caller.py").write_text(
        f"{heading}from callee import STEP, scaled\n"
        "@compiled\ndef inner(x):\n    return scaled(x) + STEP\n"
        "@compiled\ndef outer(x):\n    return inner(x)\n"
    )
    assert printed(2, 10) == ["12", "0"]
    assert printed(2, 10) == ["12", "1"]
    assert printed(3, 10) == ["13", "0"]
    assert printed(3, 20) == ["23", "0"]
