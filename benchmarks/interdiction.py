"""The two-stage models of Kang's dissertation, on its smallest networks: by each method, and with 10,000 outcomes."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from .harness import Bench, Case, cases, compared, table, verdict

METHODS = ("cuts", "reformulation", "search", "l2", "l2-regularized", "append")
SAMPLE = ("path N40_1_us100 b2 n100 w", "supplier 12 40 5 n50 moments", "quota path 20")
_QUICK = "path N40_1_us100 b2 n100 wasserstein robust"
_SLOW = 10


def _cases(bench: Bench, *prefixes: str) -> list[Case]:
    return cases("two_stage", *bench.size(prefixes, (_QUICK,)))


def _times(bench: Bench) -> Iterator[tuple[object, ...]]:
    times = []
    for case in _cases(bench):
        auto = bench.solve(case)
        times.append(auto.seconds)
        paper = case["paper_seconds"] if bench.is_published(case) else ""
        yield case["name"], auto.value("method"), f"{auto.optimum:.7g}", auto.seconds, paper
    yield "geometric mean", "", "", geometric_mean(times), ""


def interdiction(bench: Bench) -> None:
    table("The dissertation's models", ("Case", "Method", "Objective", "Ours, s", "Dissertation, s"), _times(bench))


def _against_extensive(bench: Bench) -> Iterator[tuple[object, ...]]:
    for case in _cases(bench):
        auto = bench.solve(case)
        whole = bench.solve(case, "--method", "extensive", limit=bench.size(max(_SLOW, 5 * auto.seconds), 2))
        yield compared(case["name"], [auto, whole])


def against_extensive(bench: Bench) -> None:
    """`extensive` is stopped once it has taken both ten seconds and five times as long as `auto`."""
    table("`auto` against `extensive`", ("Case", "auto, s", "extensive, s"), _against_extensive(bench))


def two_stage_methods(bench: Bench) -> None:
    names = bench.size(METHODS, ("cuts", "l2"))
    rows = (
        compared(case["name"], [bench.solve(case, "--method", name, limit=15) for name in names])
        for case in _cases(bench, *SAMPLE)
    )
    table("Seconds to a proof", ("Case", *names), rows)


def _redrawn(bench: Bench, case: Case, name: str, count: int) -> Path:
    """A table of `count` outcomes, in which each column is drawn from that column of the case's own table."""
    header, *lines = (bench.data(case) / f"{name}.csv").read_text().splitlines()
    known, random = np.loadtxt(lines, delimiter=",")[:, 1:], np.random.default_rng(0)
    drawn = np.take_along_axis(known, random.integers(len(known), size=(count, known.shape[1])), 0)
    path = bench.scratch / f"{name}.csv"
    np.savetxt(path, np.column_stack([np.arange(1, count + 1), drawn]), "%.10g", ",", header=header, comments="")
    return path


def _growth(bench: Bench, counts: tuple[int, int]) -> Iterator[tuple[object, ...]]:
    for case in _cases(bench, "path N40_1_us100 b2 n1000 moments", "shaping 15"):
        case.pop("objective", None)
        name = "demand" if case["model"] == "demand_shaping" else "works"
        small, large = (bench.solve(case, "--data", _redrawn(bench, case, name, n), f"--set=N={n}") for n in counts)
        yield case["name"], verdict(small), verdict(large), large.seconds / small.seconds, large.megabytes


def many_outcomes(bench: Bench) -> None:
    counts = bench.size((1_000, 10_000), (5, 50))
    header = ("Case", *(f"{count:,}, s" for count in counts), "Ratio", "MB")
    table("Ten times the outcomes", header, _growth(bench, counts))
