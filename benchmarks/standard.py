"""The field's standard models against RSOME, each as a whole process."""

from __future__ import annotations

import json
from collections.abc import Iterator

from .harness import Bench, Run, check_equal, rival, table
from .instances import fund_returns

HEADER = ("Model", "Size", "Objective", "Ours, s", "RSOME, s", "Times as fast")
LIMIT = 600


def _race(name: str, size: int, ours: Run, theirs: Run | None) -> tuple[object, ...]:
    cells = name, size, f"{ours.value('objective'):.8g}", ours.seconds
    if theirs is None:
        return *cells, "not run", ""
    if theirs.seconds >= LIMIT:
        return *cells, f"stopped at {LIMIT}", f"over {LIMIT / ours.seconds:.0f}"
    check_equal(name, ours.value("objective"), theirs.value("objective"))
    return *cells, theirs.seconds, theirs.seconds / ours.seconds


def _portfolios(bench: Bench) -> Iterator[tuple[object, ...]]:
    """The largest is ours alone, and shows how the time grows."""
    sizes = bench.size((300, 3_000, 30_000), (20, 200))
    for size in sizes:
        seen = fund_returns(size)
        sets = {"Periods": list(range(size)), "Funds": list(range(seen.shape[1]))}
        (data := bench.scratch / "portfolio.json").write_text(json.dumps({**sets, "seen": seen.tolist()}))
        ours = bench.solve({"model": "portfolio"}, "--data", data)
        theirs = rival("rsome_portfolio", size, limit=LIMIT) if size < sizes[-1] else None
        yield _race("Wasserstein portfolio", size, ours, theirs)


def standard(bench: Bench) -> None:
    table("Standard models against RSOME", HEADER, _portfolios(bench))
