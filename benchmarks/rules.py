"""Affine rules against RSOME, whole process, both on HiGHS. The larger sizes have ten times the rules' coefficients."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .harness import Folder, dro, run, table

MODELS = {"production": ("seasonal_production", (24, 76)), "transshipment": ("store_transshipment", (5, 11, 20))}


def _data(kind: str, size: int) -> dict[str, object]:
    from .rsome_rules import sites

    if kind == "production":
        return {"T": size, "total_capacity": 13600 * size / 24}
    return {"Stores": list(range(1, size + 1)), **dict(zip(("east", "north"), sites(size)))}


def _rows(folder: Folder, data: Path) -> Iterator[tuple[object, ...]]:
    for kind, (name, sizes) in MODELS.items():
        for size in sizes:
            data.write_text(json.dumps(_data(kind, size)))
            ours = dro(
                "solve", folder.model(name), "--data", data, "--method", "affine", "--solver", "highs", limit=600
            )
            theirs = run("-m", "benchmarks.rsome_rules", kind, size, limit=600)
            values = (f"{found.result.get('objective') or float('nan'):.8g}" for found in (ours, theirs))
            yield name, size, *values, ours.seconds, theirs.seconds, theirs.seconds / ours.seconds


def rules(folder: Folder) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        header = ("Model", "Size", "Ours", "RSOME", "Ours, s", "RSOME, s", "Speed-up")
        table("Affine rules against RSOME", header, _rows(folder, Path(scratch) / "data.json"))
