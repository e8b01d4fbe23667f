"""Threads and the libraries' own options, and living beside the caller's HiGHS or without CBC."""

import json
import subprocess
import sys
from pathlib import Path

import highspy
import pytest

import drolang
from drolang.dsl.errors import UsageError
from drolang.solvers.engine import engine_type
from drolang.solvers.highs import HighsEngine

DECOY = Path(__file__).parents[2] / "examples" / "decoy.dro"


def require(solver):
    try:
        engine_type(solver)
    except UsageError:
        pytest.skip("gurobipy is not installed, or its licence has expired")


def run_own_highs(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.minimize(highs.addVariable(1, 2))
    return highs.getModelStatus()


def test_the_callers_highs_works_after_a_solve_and_between_solves():
    model = drolang.load(DECOY)
    highspy.Highs.resetGlobalScheduler(True)
    try:
        for _ in range(2):
            result = model.solve(solver="highs", method="cuts")
            assert result.status == "optimal"
            assert run_own_highs(2) == highspy.HighsModelStatus.kOptimal
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_settings_reach_highs_for_one_solve_only(monkeypatch):
    seen, run = [], HighsEngine._run

    def spy(engine):
        status = run(engine)
        seen.append(tuple(engine._highs.getOptionValue(name)[1] for name in ("threads", "random_seed")))
        return status

    monkeypatch.setattr(HighsEngine, "_run", spy)
    model = drolang.load(DECOY.with_name("bakery.dro"))
    tuned = model.solve(solver="highs", method="extensive", threads=2, solver_options={"random_seed": 7})
    assert (2, 7) in seen
    seen.clear()
    assert model.solve(solver="highs", method="extensive").objective == pytest.approx(tuned.objective)
    assert {seed for _, seed in seen} == {0}


def test_gurobi_with_options_agrees_with_highs():
    require("gurobi")
    model = drolang.load(DECOY)
    found = model.solve(solver="gurobi", threads=2, solver_options={"MIPFocus": "2", "presolve": 0})
    assert (found.status, found.objective) == ("optimal", pytest.approx(model.solve(solver="highs").objective))


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("cbc", {"presolv": "off"}, "did you mean `presolve`"),
        ("highs", {"random_seed": "many"}, "does not take `many`"),
        ("highs", {"objective_bound": 0}, "cannot be set"),
        ("highs", {"mip_feasibility_tolerance": 0.1}, "cannot be set"),
        ("highs", ["presolve"], "must map names to values"),
        ("gurobi", {"MIPFocuss": 1}, "did you mean `MIPFocus`"),
        ("gurobi", {"MIPFocus": 99}, "does not take `99`"),
        ("gurobi", {"Cutoff": 0}, "cannot be set"),
    ],
)
def test_bad_options_are_refused(solver, options, message):
    require(solver)
    with pytest.raises(UsageError, match=message):
        drolang.load(DECOY).solve(solver=solver, solver_options=options)


def test_a_sweep_takes_solver_options():
    swept = drolang.load(DECOY).sweep({"threads": [1, 2]}, solver_options={"presolve": "off"}, paths=10)
    assert [row.status for row in swept.rows] == ["optimal"] * 2


def test_the_command_solves_without_python_mip():
    script = "import sys; sys.modules['mip'] = None; from drolang.cli import main; main()"
    flags = ["--json", "--threads", "2", "--solver-option", "presolve=off"]
    ended = subprocess.run([sys.executable, "-c", script, "solve", DECOY, *flags], capture_output=True, check=True)
    assert json.loads(ended.stdout)["objective"] == pytest.approx(drolang.load(DECOY).solve().objective)
