"""From text to an LP file, against other modelling tools, and against itself at ten times the size."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import highspy

from .harness import Bench, Run, check, check_equal, dro, model, rival, table

PEERS = (("depot_choice", 1000, "pyomo"), ("depot_choice", 1000, "linopy"), ("one_machine", 150, "pyomo-hull"))
SOLVABLE = 5
"""A size at which both files are solved, to show that they hold one problem."""


def _ours(name: str, size: int, path: Path) -> Run:
    found = dro("compile", model(name), "--set", f"N={size}", "-o", path)
    found.value("entries")
    return found


def _optimum(path: Path | str) -> float:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    solver.run()
    check(solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, f"{path} has no optimum")
    return solver.getObjectiveValue()


def _against_peers(bench: Bench) -> Iterator[tuple[object, ...]]:
    our_file, their_file = bench.scratch / "ours.lp", bench.scratch / "theirs.lp"
    for name, full, peer in PEERS:
        for size in bench.size((SOLVABLE, full), (SOLVABLE,)):
            ours, theirs = _ours(name, size, our_file), rival("lp_writers", peer, size, their_file)
            written = theirs.value("file")
            if size == SOLVABLE:
                check_equal(peer, _optimum(our_file), _optimum(written))
        yield f"{name}, N = {size}", peer, ours.seconds, theirs.seconds, theirs.seconds / ours.seconds


def compiling(bench: Bench) -> None:
    table("Compiling", ("Model", "Peer", "Ours, s", "Peer, s", "Times as fast"), _against_peers(bench))


def _growth(bench: Bench) -> Iterator[tuple[object, ...]]:
    for name, full in ("depot_choice", (632, 2000)), ("one_machine", (316, 1000)):
        sizes = bench.size(full, (10, 32))
        small, large = (_ours(name, size, bench.scratch / "ours.lp") for size in sizes)
        entries = large.value("entries") / small.value("entries")
        label = f"{name}, N = {sizes[0]} to {sizes[1]}"
        yield label, entries, large.seconds / small.seconds, large.megabytes / small.megabytes


def compile_growth(bench: Bench) -> None:
    table("Growth of compiling", ("Model", "Coefficients", "Time", "Memory"), _growth(bench))
