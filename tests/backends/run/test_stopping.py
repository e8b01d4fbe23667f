"""Ctrl-C and time limits at chosen steps of every method."""

import _thread
import itertools
import json
import os
import signal
import sys
import threading
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from backends.solved_models import CASES, assert_sound, case
from seeding import TIMES

import drolang
from drolang.api.solving.solve import solve as solve_by
from drolang.backends.methods import registry as plan
from drolang.backends.parallel.hosts import Processes
from drolang.backends.solve import new_context, run_method
from drolang.cli import main
from drolang.solvers import Clock, interrupts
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


def status_for(result, cause):
    """However a method was stopped, a closed gap is optimal."""
    return "optimal" if result.gap is not None and result.gap <= 1e-6 else cause


@pytest.fixture
def press_ctrl_c():
    """Works from any thread, also where the tests were started deaf to Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, before)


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
        assert result.status == status_for(result, "interrupted")
        assert_sound(result, optimum)
        saved = drolang.load_policy(path)
        assert (saved.bound, saved.objective) == (result.bound, result.objective)


@pytest.mark.parametrize("method", CASES)
def test_the_time_may_run_out_at_any_look_at_the_clock(method):
    model, options, optimum = case(method)

    def solve(last):
        looks = itertools.count()
        clock = Clock(999, lambda: 0.0 if next(looks) < last else 2e3, overtime=inf)
        return solve_by(model, model.options(**options), clock)

    assert (solve(1).status, solve(inf).status) == ("limit", "optimal")
    for last in (4, 8, 20, 50):
        result = solve(last)
        assert result.status == status_for(result, "limit")
        assert_sound(result, optimum)


def market_split():
    """A MIP whose points are found at once, and whose optimum takes hours. It is no lower than 7."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 60))
    weights[:, 0] += weights.sum(axis=1) % 2  # an odd sum would lift the bound by a half
    text = """
    param a[1..6, 1..60]
    stage 1 {
      var x[1..60] binary
      maximize -7 - sum(abs(sum(a[k, i] * (x[i] - 0.5) for i in 1..60)) for k in 1..6)
    }"""
    return drolang.parse(text, {"a": weights.tolist()}), weights


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("status", ["interrupted", "limit"])
def test_a_mip_that_is_cut_short_keeps_its_point_and_its_bound(solver, status, press_ctrl_c, monkeypatch):
    """For `limit`, the library is deaf to its time limit, and is given up."""
    highs, searching = engine_type("highs"), threading.Event()

    def interrupt_when_found(engine):
        while engine.so_far.point is None or engine.so_far.bound <= 0:
            threading.Event().wait(0.01)
        press_ctrl_c()

    def search(self, integers, gap, seconds, original=highs.search):
        searching.set()
        if status == "interrupted":
            threading.Thread(target=interrupt_when_found, args=(self,), daemon=True).start()
        return original(self, integers, gap, inf)

    monkeypatch.setattr(highs, "search", search)
    model, weights = market_split()
    clock = Clock(2 if status == "limit" else None, lambda: 2e3 if searching.is_set() else 0.0, overtime=inf)
    result = solve_by(model, model.options(solver=solver), clock)
    x = result["x"].to_numpy()
    assert result.status == status
    assert result.objective <= -7 - np.abs(weights @ (x - 0.5)).sum() + 1e-6
    assert result.bound == pytest.approx(-7)


def for_ever(*_):
    while True:
        pass


def test_a_method_that_never_reads_the_clock_is_broken_off(monkeypatch):
    offered = threading.Event()

    def algorithm(graph, context):
        context.incumbent.offer_bound(2.0)
        offered.set()
        for_ever()

    monkeypatch.setitem(plan.METHODS, "cuts", replace(plan.METHODS["cuts"], run=algorithm))
    model = case("cuts")[0]
    graph, clock = model.compile(None, None, "hull").linear, Clock(0.01, offered.is_set, overtime=0, least=0)
    context = new_context(graph, model.options(), "cuts", clock)
    assert (run_method(graph, context), context.incumbent.bound) == ("limit", 2)


def test_a_stopping_rule_ends_a_method_with_its_status():
    model = case("cuts")[0]
    graph = model.compile(None, None, "hull").linear
    context = new_context(graph, model.options(), "cuts")
    context.stopping_rules.insert(0, lambda incumbent, log: "limit")
    assert (run_method(graph, context), context.log.iterations) == ("limit", 1)


def test_a_shielded_function_is_not_broken_off():
    steps, entered, attempts = [], threading.Event(), threading.Semaphore(0)

    def is_due():
        if is_inside := entered.is_set():
            attempts.release()
        return is_inside

    @interrupts.shielded
    def careful():
        entered.set()
        steps.extend([attempts.acquire(timeout=10) for _ in range(2)])

    def work():
        careful()
        for_ever()

    with pytest.raises(interrupts.Overdue):
        interrupts.within(0, work, is_due)
    assert steps == [True, True]


@pytest.mark.parametrize("status", ["limit", "interrupted"])
def test_a_model_that_is_still_being_prepared_gives_a_result_and_is_left_alone(status, press_ctrl_c):
    class Endless(drolang.Model):
        def compile(self, *_):
            if status == "interrupted":
                press_ctrl_c()
            for_ever()

    model, before = market_split()[0], set(threading.enumerate())
    clock = Clock(0 if status == "limit" else None, overtime=0, least=0)
    result = solve_by(Endless(model.tree, model.inputs, model.findings), model.options(), clock)
    assert (result.status, result.sense, result.objective, result.bound) == (status, "maximize", None, None)
    assert "being prepared" in str(result.warnings[0])
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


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
    def run(graph, context, original=plan.METHODS["cuts"].run):
        folder.rmdir()
        original(graph, context)

    (folder := tmp_path / "out").mkdir()
    monkeypatch.setitem(plan.METHODS, "cuts", replace(plan.METHODS["cuts"], run=run))
    status, printed, message = dro_solve("--method", "cuts", flag, folder / "file")
    assert (status, json.loads(printed)["objective"]) == (2, pytest.approx(6))
    assert "cannot write" in message
