"""What a sweep gives its caller: the record of it, ranked, and the views of that."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..policies.simulation import Simulation
from .record import Row, SweepRecord


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(SweepRecord):
    """The rows of a sweep, in order. Printing it gives a table. `status` is "complete" or "interrupted".

    The best row has the fewest infeasible paths, and among those the best mean. `levels` are the quantiles shown.
    """

    @staticmethod
    def of(model: str, rows: list[Row], levels: Sequence[float], is_interrupted: bool) -> Sweep:
        """Gather solved rows. Those that met the same test form a group, and each is compared with its best."""
        groups: dict[bytes, dict[int, Simulation]] = {}
        for position, row in enumerate(rows):
            if row.simulation and row.simulation.status == "complete":
                groups.setdefault(row._key, {})[position] = row.simulation
        for number, group in enumerate(groups.values(), 1):
            best = min(group, key=lambda position: _rank(group[position]))
            is_ranked = len(group) > 1 and group[best].mean is not None
            for k, simulation in group.items():
                difference = simulation.difference(group[best]) if is_ranked else None
                rows[k] = replace(rows[k], group=number, is_best=is_ranked and k == best, difference=difference)
        return Sweep(model, "interrupted" if is_interrupted else "complete", rows, tuple(sorted(map(float, {*levels}))))

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one self-contained HTML page, with the table and charts of it."""
        from .report import write_report

        write_report(self, path, title)

    def _repr_html_(self) -> str:
        from .report import sweep_html

        return sweep_html(self)

    def __repr__(self) -> str:
        return f"<drolang.Sweep of {', '.join(self.names)}: {len(self)} row{'s' * (len(self) > 1)}>"

    def __str__(self) -> str:
        from .table import text_of

        return text_of(self)


def _rank(simulation: Simulation) -> tuple[float, float]:
    """Means that differ only by rounding errors tie, so that the earlier row wins."""
    mean = float(f"{simulation.mean or 0.0:.10g}")
    return simulation.infeasible, -mean if simulation.sense == "maximize" else mean
