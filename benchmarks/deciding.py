"""What one call of `decide` costs, beside a simulated stage, on a short and a long horizon."""

from collections.abc import Callable
from time import perf_counter

import drolang

from .harness import Bench, table

MODEL = """
param weeks
set Samples = 1..10
param rain[1..weeks, Samples] ~ uniform(0, 10)
stage t in 1..weeks {
  scenario s in Samples
  state water >= 0, <= 30, initial 10
  var buy >= 0
  water <= prev(water) + rain[t, s] + buy - 6
  minimize (2 + t % 3) * buy
}
"""
HEADER = ("stages", "simulated stage", "decide, value met before", "decide, new value", "history, a stage")
CALLS, RUNS = 40, 5


def _milliseconds(call: Callable[[int], object], count: int) -> float:
    """The median of some calls."""
    times = []
    for k in range(count):
        start = perf_counter()
        call(k)
        times.append(perf_counter() - start)
    return 1e3 * sorted(times)[count // 2]


def _row(weeks: int) -> list[object]:
    policy = drolang.parse(MODEL, {"weeks": weeks}).solve(method="cuts", iterations=1).policy
    paths, stage = 1000 // weeks, weeks - 5
    past = [{t: {"rain": (7 * t + k) % 10 + k / 7} for t in range(1, weeks + 1)} for k in range(1)]
    times = [
        _milliseconds(lambda _: policy.simulate(paths, kernel="off"), RUNS) / (paths * weeks),
        _milliseconds(lambda k: policy.decide(stage, {"water": k / 2}, {"rain": 4}), CALLS),
        _milliseconds(lambda k: policy.decide(stage, {"water": k / 2}, {"rain": k / 7}), CALLS),
        _milliseconds(lambda _: policy.simulate(history=past), RUNS) / (len(past) * weeks),
    ]
    return [weeks, *(f"{time:.2f} ms ({time / times[0]:.0f}x)" for time in times)]


def deciding(bench: Bench) -> None:
    table("Deciding, against simulating", HEADER, map(_row, bench.size((50, 500), (10,))))
