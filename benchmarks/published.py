"""Kang and Bansal's flow and facility runs, against programs that we wrote for those models alone."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import geometric_mean

from .harness import Bench, cases, check_equal, rival, table

HEADER = ("Run", "Ours, s", "Hand-written, s", "Ratio", "Objective", "Paper's objective", "Paper, s")


def _rows(bench: Bench, prefix: str, program: str) -> Iterator[tuple[object, ...]]:
    times = []
    for case in cases("multistage", prefix)[: bench.size(None, 2)]:
        theirs = rival(program, bench.data(case), *["--receptive"] * ("attitude" in case))
        ours = bench.solve(case)
        check_equal(case["name"], ours.optimum, theirs.value("objective"))
        times.append((ours.seconds, theirs.seconds, ours.seconds / theirs.seconds))
        paper = (f"{case['paper_objective']:.2f}", case["paper_seconds"]) if bench.is_published(case) else ("", "")
        yield case["name"], *times[-1], f"{ours.optimum:.2f}", *paper
    mine, others, _ = map(sum, zip(*times))
    yield "total", mine, others, mine / others, "", "", ""
    yield "geometric mean", *map(geometric_mean, zip(*times)), "", "", ""


def flow(bench: Bench) -> None:
    table("Flow interdiction", HEADER, _rows(bench, "NI-", "flow_search"))


def facility(bench: Bench) -> None:
    table("Facility interdiction", HEADER, _rows(bench, "LI-", "facility_table"))


def workers(bench: Bench) -> None:
    """The flow run that takes longest."""
    (case,) = cases("multistage", bench.size("NI-1-6-15 receptive", "NI-1-3-5 receptive"))
    one, two = (bench.solve(case, "--workers", count) for count in (1, 2))
    check_equal(case["name"], two.optimum, one.optimum)
    row = (case["name"], one.seconds, two.seconds, one.seconds / two.seconds)
    table("Two workers", ("Run", "One, s", "Two, s", "Times as fast"), [row])
