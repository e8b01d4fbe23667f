"""The kernel's machine code is kept, and is loaded without Numba."""

import subprocess
import sys

import pytest

from drolang.solvers import Clock
from drolang.solvers.kernel.loading import load_kernel

SOLVE = """
import sys, drolang
drolang.load("examples/irrigation.dro", settings={{"weeks": "{weeks}"}}).solve(method="cuts", iterations={iterations})
print(*(name in sys.modules for name in ("numba", "llvmlite")))
"""


@pytest.mark.parametrize(("weeks", "iterations", "imported"), [(4, 2, "False False"), (40, 40, "False True")])
def test_only_a_large_solve_loads_the_kernel_and_none_imports_numba(weeks, iterations, imported, pytestconfig):
    load_kernel()
    command = [sys.executable, "-c", SOLVE.format(weeks=weeks, iterations=iterations)]
    found = subprocess.run(command, capture_output=True, text=True, check=True, cwd=pytestconfig.rootpath)
    assert (found.stdout.strip(), found.stderr) == (imported, "")


def test_paused_time_does_not_count():
    now = [0.0]
    clock = Clock(10, lambda: now[0])
    now[0] = 3.0
    with clock.paused():
        now[0] = 33.0
        assert clock.remaining() == 7
    now[0] = 35.0
    assert clock.remaining() == 5
