"""Yu and Shen's three types of decision-dependent set, at their largest sizes."""

from __future__ import annotations

from pathlib import Path

from .harness import Folder, dro, table, verdict

MODEL = Path(__file__).with_name("models") / "moving_moments.dro"
SIZES = (("moment bounds", 1, 20), ("exact moments", 2, 3), ("ellipsoid and PSD", 3, 3))


def moving_sets(folder: Folder) -> None:
    rows = (
        (
            name,
            towns,
            verdict(dro("solve", MODEL, f"--set=kind={kind}", f"--set=towns={towns}", "--solver=highs", limit=600)),
        )
        for name, kind, towns in SIZES
    )
    table("10 depots, 5 stages, 100 outcomes", ("Set", "Towns", "s"), rows)
