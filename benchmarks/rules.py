"""Affine rules against RSOME. RSOME solves with HiGHS, so here, and only here, we do too."""

from __future__ import annotations

import json
from collections.abc import Iterator

from .harness import Bench, check_equal, rival, table
from .instances import store_sites

MODELS = {"production": "seasonal_production", "transshipment": "store_transshipment"}
HEADER = ("Model", "Size", "Objective", "Ours, s", "RSOME, s", "Times as fast")
LIMIT = 600


def _data(kind: str, size: int) -> dict[str, object]:
    if kind == "production":
        return {"T": size, "total_capacity": 13600 * size / 24}
    return {"Stores": list(range(1, size + 1)), **dict(zip(("east", "north"), store_sites(size)))}


def _rows(bench: Bench, kind: str, *sizes: int) -> Iterator[tuple[object, ...]]:
    for size in sizes:
        (data := bench.scratch / "rules.json").write_text(json.dumps(_data(kind, size)))
        ours = bench.solve({"model": MODELS[kind]}, "--data", data, "--method", "affine", "--solver", "highs")
        theirs = rival("rsome_rules", kind, size, limit=LIMIT)
        cells = MODELS[kind], size, f"{ours.value('objective'):.8g}", ours.seconds
        if theirs.seconds >= LIMIT:
            yield *cells, f"stopped at {LIMIT}", f"over {LIMIT / ours.seconds:.0f}"
        else:
            check_equal(kind, ours.value("objective"), theirs.value("objective"))
            yield *cells, theirs.seconds, theirs.seconds / ours.seconds


def rules(bench: Bench) -> None:
    sizes = bench.size({"production": (24,), "transshipment": (5, 11, 20)}, {"production": (6,), "transshipment": (3,)})
    rows = (row for kind in sizes for row in _rows(bench, kind, *sizes[kind]))
    table("Affine rules against RSOME, both on HiGHS", HEADER, rows)


def long_rules(bench: Bench) -> None:
    """76 periods have ten times the rules' coefficients of 24."""
    table("Long affine rules against RSOME, both on HiGHS", HEADER, _rows(bench, "production", bench.size(76, 8)))
