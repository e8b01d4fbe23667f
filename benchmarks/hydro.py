"""The 48-stage hydro model: against a hand-written SDDP on HiGHS, over a long run, and by each variant."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from math import inf

import numpy as np

from .harness import Bench, check_agreement, rival, table
from .sddp import RACE, compiled_hydro, hydro_case, race, race_row, train, warm_up


def _against_hand_written(bench: Bench) -> Iterator[tuple[object, ...]]:
    case, iterations = hydro_case(bench), bench.size(300, 5)
    theirs = rival("hydro_sddp", bench.data(case), "--stages", case["set"]["T"], "--iterations", iterations)
    yield *race_row("hand-written", theirs, iterations), ""
    for seed in range(bench.size(3, 1)):
        ours = race(bench, case, theirs, seed=seed)
        yield *race_row(f"ours, seed {seed}", ours), ours.seconds / theirs.seconds


def hydro(bench: Bench) -> None:
    warm_up(bench)
    table("Hydro, to the bound of an SDDP on HiGHS", (*RACE, "Our time over theirs"), _against_hand_written(bench))


def long_run(bench: Bench) -> None:
    warm_up(bench)
    tenth = bench.size(100, 1)
    found = train(bench, hydro_case(bench), inf, iterations=10 * tenth)
    check_agreement("hydro", [found, compiled_hydro(bench, 10 * tenth)])
    early, _, late = np.diff(np.interp(tenth * np.array([1, 2, 9, 10]), *zip(*found.value("seconds_at"))))
    header = (*RACE, "Second tenth, s", "Last tenth, s", "Ratio", "MB")
    table("Hydro, over a long run", header, [(*race_row("ours", found), early, late, late / early, found.megabytes)])


def _variants(bench: Bench) -> Iterator[tuple[object, ...]]:
    iterations = bench.size(100, 3)
    theirs = compiled_hydro(bench, iterations)
    for method, mix in product(("cuts", "multicut", "reformulation"), bench.size((0.0, 0.9), (0.9,))):
        keywords = {"method": method, "sampling_mix": mix, "iterations": 3 * iterations}
        ours = train(bench, hydro_case(bench), theirs.value("bound"), **keywords)
        check_agreement(method, [ours, theirs])
        yield *race_row(f"{method}, mix {mix}", ours), "yes" if ours.value("bound") >= theirs.value("bound") else "no"


def variants(bench: Bench) -> None:
    """Duque and Morton's variants: how the set enters, and whether paths follow nature's choice."""
    warm_up(bench)
    table("Hydro, to one bound by each variant", (*RACE, "Reached"), _variants(bench))
