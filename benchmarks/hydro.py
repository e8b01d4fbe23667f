"""The 48-stage hydro model: against a hand-written SDDP, on two workers, over a long run, and by each variant."""

from __future__ import annotations

import json
from collections.abc import Iterator
from math import inf
from statistics import median

from .harness import Folder, Run, run, table

SEEDS = (0, 1, 2)


def _race(folder: Folder, target: float, **keywords: object) -> Run:
    return run(
        "-m",
        "benchmarks.race",
        folder.model("hydro_cascade"),
        folder.root / "data" / "hydro",
        target,
        json.dumps(keywords),
    )


def _against_hand_written(folder: Folder) -> Iterator[tuple[object, ...]]:
    theirs = run(folder.yardstick("hydro_sddp"), folder.root / "data" / "hydro", "--iterations", 300)
    yield f"hand-written, to {theirs.result['bound']:.2f}", 300, theirs.seconds, 1.0
    for workers in (1, 2):
        runs = [_race(folder, theirs.result["bound"], seed=seed, workers=workers) for seed in SEEDS]
        seconds = median(found.seconds for found in runs)
        yield (
            f"ours, workers = {workers}",
            median(r.result["iterations"] for r in runs),
            seconds,
            seconds / theirs.seconds,
        )


def hydro(folder: Folder) -> None:
    table(
        "Hydro, to the same bound (median of three seeds)",
        ("Program", "Iterations", "s", "Ratio"),
        _against_hand_written(folder),
    )


def long_run(folder: Folder) -> None:
    found = _race(folder, inf, iterations=1000)
    at = found.result["seconds_at"]
    early, late = at["200"] - at["100"], at["1000"] - at["900"]
    row = (early, late, late / early, found.megabytes, f"{found.result['bound']:.2f}")
    table("Hydro, 1,000 iterations", ("101 to 200, s", "901 to 1,000, s", "Ratio", "MB", "Bound"), [row])


def variants(folder: Folder, target: float = 3200.0) -> None:
    """Duque and Morton's variants: how the set enters, and whether paths follow nature's choice."""
    plans = [(method, mix) for method in ("cuts", "multicut", "reformulation") for mix in (0.0, 0.9)]
    runs = ((plan, _race(folder, target, method=plan[0], sampling_mix=plan[1], iterations=300)) for plan in plans)
    rows = ((*plan, found.result["iterations"], found.seconds, f"{found.result['bound']:.1f}") for plan, found in runs)
    table(f"Hydro, to a bound of {target:g}", ("Method", "Sampling mix", "Iterations", "s", "Bound"), rows)


def workers(folder: Folder) -> None:
    """The flow run that takes longest."""
    case = folder.cases("speed", "NI-1-6-15 receptive")[0]
    one, two = (folder.solve(case, "--workers", count) for count in (1, 2))
    assert one.is_optimal and two.is_optimal
    table(
        "Two workers",
        ("Run", "One, s", "Two, s", "Speed-up"),
        [(case["name"], one.seconds, two.seconds, one.seconds / two.seconds)],
    )
