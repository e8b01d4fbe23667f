"""Yu and Shen's three types of decision-dependent set. The second and third have 3 towns, where the paper has 20."""

from __future__ import annotations

from collections.abc import Iterator

from .harness import Bench, table, verdict

SIZES = (("moment bounds", 1, 20), ("exact moments", 2, 3), ("ellipsoid and PSD", 3, 3))


def _rows(bench: Bench) -> Iterator[tuple[object, ...]]:
    for name, kind, towns in SIZES:
        settings = {"T": bench.size(5, 2), "towns": bench.size(towns, 2), "kind": kind}
        found = bench.solve({"model": "moving_moments", "set": settings}, limit=600)
        yield name, settings["T"], settings["towns"], verdict(found)


def moving_sets(bench: Bench) -> None:
    table("10 depots and 100 outcomes", ("Set", "Stages", "Towns", "s"), _rows(bench))
