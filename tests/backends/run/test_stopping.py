"""Ctrl-C and time limits at chosen steps of every method. No test here reads a clock."""

import itertools
import json
import os
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from backends.solved_models import CASES, assert_sound, case
from seeding import TIMES

import drolang
from drolang.api import model as model_module
from drolang.api.instances import instance
from drolang.api.solving import solve as solving
from drolang.backends.methods import registry as plan
from drolang.backends.parallel.hosts import Processes
from drolang.cli import main
from drolang.solvers import Clock, checked, engine, integer, interrupts
from drolang.solvers.engine import engine_type

SOURCE = os.path.dirname(os.path.realpath(drolang.__file__))
STEPS = 4 * TIMES


def interrupted_at(step, solve):
    """Press Ctrl-C at some call of ours after the method has begun. Gives the result and the number of calls."""
    calls = 0

    def count(frame, event, _):
        nonlocal calls
        code = frame.f_code
        is_ours = code.co_filename.startswith((SOURCE, drolang.__path__[0])) and code.co_name != "<genexpr>"
        if event == "call" and is_ours and (calls or code.co_name == "enforce"):
            calls += 1
            if calls == step:
                raise KeyboardInterrupt

    sys.setprofile(count)
    try:
        return solve(), calls
    finally:
        sys.setprofile(None)


def test_every_method_has_a_case():
    assert set(CASES) == set(plan.METHODS)


@pytest.mark.parametrize("method", CASES)
def test_ctrl_c_at_any_step_leaves_valid_bounds_and_a_policy_file(method, tmp_path):
    model, options, optimum = case(method)
    path = tmp_path / "policy.zip"

    def solve():
        return model.solve(**options, solver="highs", save=path)

    solve()
    calls = interrupted_at(0, solve)[1]
    for step in np.unique(np.linspace(1, 0.99 * calls, STEPS).astype(int)):
        path.unlink()
        result = interrupted_at(step, solve)[0]
        assert result.status in ("interrupted", "optimal")
        assert_sound(result, optimum)
        saved = drolang.load_policy(path)
        assert (saved.bound, saved.objective) == (result.bound, result.objective)


@pytest.mark.parametrize("method", CASES)
def test_the_time_may_run_out_at_any_look_at_the_clock(method, monkeypatch):
    model, options, optimum = case(method)
    statuses = []
    for last in (3, 8, 20, 50):
        looks = itertools.count()
        now = lambda looks=looks, last=last: 1.0 if next(looks) < last else 2e3  # noqa: E731
        monkeypatch.setattr(model_module, "Clock", lambda limit, now=now: Clock(limit, now))
        result = model.solve(**options, time_limit=999)
        assert_sound(result, optimum)
        statuses.append(result.status)
    assert set(statuses) <= {"limit", "optimal"}


def market_split():
    """A MIP whose points are found at once, and whose optimum takes hours. It is no lower than 7."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    text = """
    param a[1..6, 1..50]
    stage 1 {
      var x[1..50] binary
      maximize -7 - sum(abs(sum(a[k, i] * (x[i] - 0.5) for i in 1..50)) for k in 1..6)
    }"""
    return drolang.parse(text, {"a": weights.tolist()}), weights


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("status", ["interrupted", "limit"])
def test_a_mip_that_is_cut_short_keeps_its_point_and_its_bound(solver, status, monkeypatch):
    """For `limit`, the library is deaf to its time limit, and is given up."""
    highs, searching = engine_type("highs"), []

    def search(self, integers, gap, seconds, original=highs.search):
        searching.append(self)
        return original(self, integers, gap, np.inf)

    def poll():
        if searching and searching[-1].so_far.point is not None and searching[-1].so_far.bound > 0:
            if status == "interrupted":
                raise KeyboardInterrupt
            for module in (engine, interrupts, integer):
                monkeypatch.setattr(module, "monotonic", lambda: 1e12)

    monkeypatch.setattr(model_module, "Clock", lambda limit: Clock(limit, lambda: engine.monotonic()))
    monkeypatch.setattr(highs, "search", search)
    monkeypatch.setattr(checked, "_FEW_INTEGERS", 0)
    monkeypatch.setattr(interrupts, "_reclaim_ctrl_c", poll)
    model, weights = market_split()
    result = model.solve(solver=solver, time_limit=600)
    x = np.array([result["x"][i] for i in range(1, 51)])
    assert result.status == status
    assert result.objective <= -7 - np.abs(weights @ (x - 0.5)).sum() + 1e-6
    assert result.bound == pytest.approx(-7)


@pytest.fixture
def no_overtime(monkeypatch):
    monkeypatch.setattr("drolang.solvers.clock._OVERTIME", 0.0)
    monkeypatch.setattr("drolang.solvers.clock._LEAST_TIME", 0.0)


def for_ever(*_):
    while True:
        pass


def test_a_method_that_never_reads_the_clock_is_broken_off(no_overtime, monkeypatch):
    def algorithm(graph, watching):
        watching.incumbent.offer_bound(2.0)
        for_ever()

    monkeypatch.setitem(plan.METHODS, "cuts", replace(plan.METHODS["cuts"], run=algorithm))
    result = case("cuts")[0].solve(method="cuts", time_limit=0)
    assert result.status == "limit"
    assert result.bound in (None, 2)


def test_a_shielded_function_is_not_broken_off():
    steps = []

    @interrupts.shielded
    def careful():
        threading.Event().wait(0.05)
        steps.append("done")

    def work():
        careful()
        for_ever()

    with pytest.raises(interrupts.Overdue):
        interrupts.within(0.01, work)
    assert steps in ([], ["done"])


@pytest.mark.parametrize("status", ["limit", "interrupted"])
def test_a_model_that_is_still_being_prepared_gives_a_result_and_is_left_alone(status, no_overtime, monkeypatch):
    started, ended = threading.Event(), threading.Event()

    def lower(*_, **__):
        try:
            started.set()
            for_ever()
        finally:
            ended.set()

    def poll():
        if started.wait() and status == "interrupted":
            raise KeyboardInterrupt

    monkeypatch.setattr(instance, "lower", lower)
    monkeypatch.setattr(interrupts, "_reclaim_ctrl_c", poll)
    result = market_split()[0].solve(time_limit=0 if status == "limit" else None)
    assert (result.status, result.sense, result.objective, result.bound) == (status, "maximize", None, None)
    assert "being prepared" in str(result.warnings[0])
    assert ended.wait(60)


@pytest.mark.parametrize("method", ["cuts", "l2"])
def test_a_resumed_solve_that_is_stopped_at_once_saves_what_it_was_given(method, tmp_path):
    model, options, _ = case(method)
    before = model.solve(**options, iterations=1).policy
    after = interrupted_at(1, lambda: model.solve(**options, resume=before))[0].policy
    assert (
        len(after.training.solved.record.tables.cuts[1].target)
        == len(before.training.solved.record.tables.cuts[1].target)
        > 0
    )


@pytest.mark.skipif(sys.platform == "win32", reason="reads a signal mask")
def test_a_worker_is_deaf_to_ctrl_c_from_its_start():
    hosts = Processes(1)
    try:
        assert signal.SIGINT in hosts.wait(0, hosts.submit(0, signal.pthread_sigmask, signal.SIG_BLOCK, []), 60)
    finally:
        hosts.close(lambda: None)
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


@pytest.fixture
def dro_solve(tmp_path, monkeypatch, capsys):
    def run(*flags):
        (path := tmp_path / "model.dro").write_text(CASES["cuts"][0])
        monkeypatch.setattr(sys, "argv", ["dro", "solve", str(path), "--json", *map(str, flags)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    monkeypatch.setattr(interrupts, "has_stragglers", lambda: False)
    return run


@pytest.mark.parametrize("flag", ["--save", "--report"])
def test_a_missing_folder_is_refused_before_the_solve(flag, dro_solve, tmp_path, monkeypatch):
    monkeypatch.delattr(drolang.Model, "solve")
    status, printed, message = dro_solve(flag, tmp_path / "nowhere" / "file")
    assert (status, printed) == (2, "")
    assert "there is no folder" in message


@pytest.mark.parametrize("flag", ["--save", "--report"])
def test_a_write_that_fails_after_the_solve_still_prints_the_answer(flag, dro_solve, tmp_path, monkeypatch):
    def run_method(*arguments, original=solving.run_method):
        folder.rmdir()
        return original(*arguments)

    (folder := tmp_path / "out").mkdir()
    monkeypatch.setattr(solving, "run_method", run_method)
    status, printed, message = dro_solve(flag, folder / "file")
    assert (status, json.loads(printed)["objective"]) == (2, pytest.approx(6))
    assert "cannot write" in message
