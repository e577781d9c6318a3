"""Compiled once, kept on disk, and not before it is needed. Each run is a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pp_bgm
from pp_bgm.network.compiling import NOTICE

ROOT = Path(pp_bgm.__file__).parents[1]
# The smallest of the compiled functions. All of them are compiled and kept in the same way.
OUTLINE = """
import sys, pp_bgm
assert "numba" not in sys.modules
import numpy as np
from pp_bgm.network.outline import outlined
print(outlined(np.arange(5.0), np.array([0.0, 1, 2, 1, 0]), np.array([0, 5]), 0.1).astype(int))
"""
CORNERS = "[1 0 1 0 1]\n"
SENSITIVITIES = """
import zlib, numpy as np
from tests.network.test_sensitivities import *
net, given = street()
directions = [direction(row, hat(at_h)) for at_h in range(24) for row in (SENT, FLOW)]
found = sensitivities(Network(net).simulate(given), NODES, INSTANTS, directions, np.ones(48))
print(zlib.crc32(answers(found, 2, MINUTES_H).tobytes()))
"""


def python(code, folder=ROOT, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[2])])}
    options = {"cwd": folder, "env": environment | variables, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", code], **options)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(tmp_path):
    first, second = (python(OUTLINE, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first == (CORNERS, f"{NOTICE}, once.\n")
    assert second == (CORNERS, "")


def test_an_install_that_can_write_nowhere_runs_and_names_the_cure(tmp_path):
    """A file stands where each folder would be made, as permissions do not stop root."""
    shutil.copytree(ROOT / "pp_bgm", tmp_path / "pp_bgm", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "pp_bgm" / "network" / "__pycache__"
    blocked.touch()
    nowhere = {"NUMBA_CACHE_DIR": "", "HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    found, said = python(OUTLINE, tmp_path, **nowhere)
    assert found == CORNERS
    assert said.startswith(NOTICE) and "NUMBA_CACHE_DIR" in said


def test_sensitivities_are_the_same_on_any_number_of_threads():
    names = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"
    one, three = (python(SENSITIVITIES, **dict.fromkeys(names, count))[0] for count in "13")
    assert one == three
