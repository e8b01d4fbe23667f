"""Our methods against one another."""

from __future__ import annotations

from collections.abc import Iterator

from .harness import Case, Folder, table, verdict

METHODS = ("extensive", "cuts", "multicut", "reformulation", "search")
SAMPLE = ("NI-1-4-10", "NI-2-3-15", "LI-1-4-20", "LI-2-5-10", "storage release")


def _challenges(folder: Folder, cases: list[Case]) -> Iterator[tuple[object, ...]]:
    """A rival is stopped once it can no longer be both twice as fast and a second faster."""
    beaten = 0
    for case in cases:
        auto = folder.solve(case)
        limit = min(auto.seconds / 2, auto.seconds - 1)
        rivals = [
            name for name in METHODS if limit > 0 and folder.solve(case, "--method", name, limit=limit).is_optimal
        ]
        beaten += bool(rivals)
        if limit > 0:
            yield case["name"], auto.result["method"], auto.seconds, ", ".join(rivals) or "none"
    yield f"all {len(cases)} cases", "", "", f"beaten on {beaten}"


def auto(folder: Folder) -> None:
    cases = [case for case in folder.cases("core") if "args" not in case]
    cases += [case for prefix in SAMPLE for case in folder.cases("speed", prefix)]
    table("`auto`, where it takes over a second", ("Case", "Choice", "s", "Beaten by"), _challenges(folder, cases))


def methods(folder: Folder, limit: float = 20) -> None:
    """Kang and Bansal's comparison: cuts by separation against the reformulation."""
    cases = [
        case
        for prefix in ("NI-1-3-5", "LI-1-3-10", "units robust", "units receptive")
        for case in folder.cases("core", prefix)
    ]
    names = ("cuts", "reformulation", "search")
    rows = (
        (case["name"], *(verdict(folder.solve(case, "--method", name, "--time-limit", limit)) for name in names))
        for case in cases
    )
    table("Seconds to a proof", ("Case", *names), rows)
