"""The two-stage models of Kang's dissertation: at its sizes, by each method, and with 10,000 outcomes."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import numpy as np

from .harness import Case, Folder, table, verdict

METHODS = ("cuts", "reformulation", "search", "l2", "l2-regularized", "append")
MODELS = ("path N40_1_us100 b2 n100 w", "supplier 12 40 5 n50 moments", "quota path 20")
_SLOW = 10


def _against_the_paper(folder: Folder) -> Iterator[tuple[object, ...]]:
    times = []
    for case in (case for case in folder.cases("interdiction") if case.get("large")):
        auto = folder.solve(case)
        assert auto.is_optimal and abs(auto.result["objective"] - case["objective"]) <= case["tolerance"], case["name"]
        times.append((auto.seconds, float(case["paper_seconds"])))
        yield case["name"], auto.result["method"], *times[-1]
    yield "geometric mean", "", *map(geometric_mean, zip(*times))


def interdiction(folder: Folder) -> None:
    table("The dissertation's large cases", ("Case", "Method", "Ours, s", "Paper, s"), _against_the_paper(folder))


def _against_extensive(folder: Folder) -> Iterator[tuple[object, ...]]:
    for case in (case for case in folder.cases("interdiction") if case.get("large")):
        auto = folder.solve(case)
        whole = folder.solve(case, "--method", "extensive", limit=max(_SLOW, 5 * auto.seconds))
        yield case["name"], auto.seconds, verdict(whole)


def against_extensive(folder: Folder) -> None:
    """`extensive` is stopped once it has taken both ten seconds and five times as long as `auto`."""
    table("`auto` against `extensive`", ("Case", "auto, s", "extensive, s"), _against_extensive(folder))


def two_stage_methods(folder: Folder, limit: float = 15) -> None:
    cases = [case for prefix in MODELS for case in folder.cases("interdiction", prefix)]
    rows = (
        (case["name"], *(verdict(folder.solve(case, "--method", name, limit=limit)) for name in METHODS))
        for case in cases
    )
    table("Seconds to a proof", ("Case", *METHODS), rows)


def _redrawn(folder: Folder, case: Case, name: str, count: int, scratch: Path) -> Path:
    """A table of `count` outcomes, in which each column is drawn from that column of the case's own table."""
    header, *lines = (folder.data(case) / f"{name}.csv").read_text().splitlines()
    known, random = np.loadtxt(lines, delimiter=",")[:, 1:], np.random.default_rng(0)
    drawn = np.take_along_axis(known, random.integers(len(known), size=(count, known.shape[1])), 0)
    path = scratch / f"{name}.csv"
    np.savetxt(path, np.column_stack([np.arange(1, count + 1), drawn]), "%.10g", ",", header=header, comments="")
    return path


def _growth(folder: Folder, scratch: Path) -> Iterator[tuple[object, ...]]:
    for prefix, name in (("path N40_1_us100 b2 n1000 moments", "works"), ("shaping 15", "demand")):
        for case in folder.cases("interdiction", prefix):
            small, large = (
                folder.solve(case, "--data", _redrawn(folder, case, name, count, scratch), f"--set=N={count}")
                for count in (1_000, 10_000)
            )
            yield case["name"], verdict(small), verdict(large), large.seconds / small.seconds, round(large.megabytes)


def many_outcomes(folder: Folder) -> None:
    with TemporaryDirectory() as scratch:
        table(
            "From 1,000 outcomes to 10,000",
            ("Case", "1,000, s", "10,000, s", "Ratio", "MB"),
            _growth(folder, Path(scratch)),
        )
