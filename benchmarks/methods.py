"""Our methods against one another."""

from __future__ import annotations

from collections.abc import Iterator

from .harness import Bench, Case, cases, check_agreement, compared, table

METHODS = ("extensive", "cuts", "multicut", "reformulation", "search")
SAMPLE = ("NI-1-3-5", "NI-1-4-10", "NI-2-3-15", "LI-1-3-10", "LI-1-4-20", "LI-2-5-10")


def _challenges(bench: Bench, chosen: list[Case]) -> Iterator[tuple[object, ...]]:
    """A rival is stopped once it can no longer be both twice as fast and a second faster."""
    beaten = 0
    for case in chosen:
        auto = bench.solve(case)
        method, limit = auto.value("method"), min(auto.seconds / 2, auto.seconds - 1)
        if limit > 0:
            rivals = {name: bench.solve(case, "--method", name, limit=limit) for name in METHODS}
            check_agreement(case["name"], [auto, *rivals.values()])
            winners = [name for name, found in rivals.items() if found.is_optimal]
            beaten += bool(winners)
            yield case["name"], method, auto.seconds, ", ".join(winners) or "none"
    yield f"all {len(chosen)} cases", "", "", f"beaten on {beaten}"


def auto(bench: Bench) -> None:
    chosen = bench.size(cases("small") + cases("multistage", *SAMPLE), cases("small", "newsvendor"))
    table("`auto`, where it takes over a second", ("Case", "Choice", "s", "Beaten by"), _challenges(bench, chosen))


def methods(bench: Bench) -> None:
    """Kang and Bansal's comparison: cuts by separation against the reformulation."""
    every = cases("multistage", "NI-1-3-5", "LI-1-3-10") + cases("small", "units robust", "units receptive")
    names = ("cuts", "reformulation", "search")
    rows = (
        compared(case["name"], [bench.solve(case, "--method", name, "--time-limit", 20) for name in names])
        for case in bench.size(every, cases("small", "toy path robust"))
    )
    table("Seconds to a proof", ("Case", *names), rows)
