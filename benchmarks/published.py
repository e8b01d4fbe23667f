"""Kang and Bansal's flow and facility runs, against programs written for those models alone."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import geometric_mean

from .harness import Folder, run, table, verdict

HEADER = ("Run", "Ours, s", "Hand-written, s", "Ratio", "Paper, s")


def _rows(folder: Folder, prefix: str, script: str) -> Iterator[tuple[object, ...]]:
    times = []
    for case in folder.cases("speed", prefix):
        theirs = run(folder.yardstick(script), folder.data(case), *["--receptive"] * ("attitude" in case))
        ours = folder.solve(case)
        assert ours.is_optimal and abs(ours.result["objective"] - theirs.result["objective"]) < 2e-3, case["name"]
        times.append((ours.seconds, theirs.seconds, ours.seconds / theirs.seconds, float(case["paper_seconds"])))
        yield (case["name"], verdict(ours), *times[-1][1:])
    mine, others, _, paper = map(sum, zip(*times))
    yield "total", mine, others, mine / others, paper
    yield ("geometric mean", *map(geometric_mean, zip(*times)))


def flow(folder: Folder) -> None:
    table("Flow interdiction", HEADER, _rows(folder, "NI-", "flow_search"))


def facility(folder: Folder) -> None:
    table("Facility interdiction", HEADER, _rows(folder, "LI-", "facility_table"))
