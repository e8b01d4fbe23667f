"""How a policy fared on some paths."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...backends.run.options import require_number
from ...dsl.errors import UsageError
from ...dsl.members import Floats, Ints
from .logbook import Logbook
from .tables import write_csv
from .text import table
from .values import require_pandas

_ROUNDING = 1e-9
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class Fan(NamedTuple):
    """A state over time: `quantiles` has a row for each of `stages`, at 5, 25, 50, 75 and 95%."""

    stages: list[int]
    quantiles: Floats


class Difference(NamedTuple):
    """The mean of one policy's objective less another's, path by path, and its 95% interval."""

    mean: float
    interval: tuple[float, float] | None


def _interval(values: Floats, batches: Ints) -> tuple[float, float] | None:
    """Student's 95% interval for the mean of the values that are not NaN. Only batches are independent."""
    from scipy.special import stdtrit

    kept = ~np.isnan(values)
    numbers, batch = np.unique(batches[kept], return_inverse=True)
    if (count := len(numbers)) < 2:
        return None
    deviations = np.bincount(batch, values[kept] - (mean := float(values[kept].mean())))
    error = float(stdtrit(count - 1, 0.975) * np.sqrt(deviations @ deviations * count / (count - 1)) / len(batch))
    return mean - error, mean + error


@dataclass(frozen=True, repr=False, eq=False)
class SimulationRecord:
    """The data of a `Simulation`, which says what the fields mean. Reports read this."""

    model: str
    sense: str
    source: str
    status: str
    alpha: float
    totals: Floats
    adjusted: float
    notes: list[str]
    _batches: Ints = field(repr=False)
    _logbook: Logbook = field(repr=False)

    @property
    def paths(self) -> int:
        """How many paths were followed."""
        return len(self.totals)

    @property
    def _feasible(self) -> Floats:
        return self.totals[~np.isnan(self.totals)]

    @property
    def infeasible(self) -> float:
        """The share of paths on which some stage had no feasible decision."""
        return 1 - len(self._feasible) / self.paths if self.paths else 0.0

    @property
    def mean(self) -> float | None:
        """The mean objective; None with no feasible path."""
        return float(self._feasible.mean()) if len(self._feasible) else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's 95% interval for the mean. Paths that share one redraw of the data count as one batch."""
        return _interval(self.totals, self._batches)

    def difference(self, other: SimulationRecord) -> Difference | None:
        """This objective less the other's, over the paths that are feasible in both; None if there is none.

        With the same `seed` and data the paths are the same, and the interval is far narrower than either mean's.
        """
        if not isinstance(other, SimulationRecord) or not np.array_equal(self._batches, other._batches):
            raise UsageError("a difference needs two simulations of the same paths")
        gaps = self.totals - other.totals
        gaps[np.abs(gaps) <= _ROUNDING * np.abs(self.totals)] = 0.0
        return None if np.isnan(gaps).all() else Difference(float(np.nanmean(gaps)), _interval(gaps, self._batches))

    def quantile(self, level: float) -> float | None:
        """The objective at a level from 0 to 1; None with no feasible path."""
        require_number("quantile", level, 0, 1)
        return float(np.quantile(self._feasible, level)) if len(self._feasible) else None

    @property
    def quantiles(self) -> dict[float, float]:
        """The objective at 5, 25, 50, 75 and 95%."""
        return dict(zip(LEVELS, np.quantile(self._feasible, LEVELS).tolist())) if len(self._feasible) else {}

    @property
    def cvar(self) -> float | None:
        """The mean objective of the worst `1 - alpha` of the paths."""
        sign = -1 if self.sense == "maximize" else 1
        if not len(worst := np.sort(sign * self._feasible)[::-1]):
            return None
        weights = np.clip(max((1 - self.alpha) * len(worst), 1e-9) - np.arange(len(worst)), 0.0, 1.0)
        return sign * float(weights @ worst / weights.sum())

    @property
    def fans(self) -> dict[str, Fan]:
        """The spread of each state, stage by stage. It is taken over the first 2,000 paths and 200 states."""
        return {
            label: Fan(list(by_stage), np.array([np.quantile(values, LEVELS) for values in by_stage.values()]))
            for label, by_stage in self._logbook.states().items()
        }

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each stage of each path: its outcome, its decisions, its own `objective`, and whether it was `feasible`."""
        return self._logbook.rows()

    def to_pandas(self) -> Any:
        """`rows`, as a DataFrame."""
        return require_pandas().DataFrame(self.rows(), columns=self._logbook.columns)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `rows`, one at a time."""
        columns = self._logbook.columns
        write_csv(path, columns, ([row.get(name) for name in columns] for row in self.rows()))

    def to_dict(self) -> dict[str, Any]:
        """What `dro simulate --json` prints."""
        names = ("status", "sense", "source", "paths", "mean", "interval", "alpha", "cvar", "infeasible", "adjusted")
        record = {name: getattr(self, name) for name in names}
        interval, quantiles = record["interval"], {str(level): value for level, value in self.quantiles.items()}
        return record | {"interval": interval and list(interval), "confidence": 0.95, "quantiles": quantiles}

    def to_json(self) -> str:
        """`to_dict`, as text."""
        return json.dumps(self.to_dict())

    def __str__(self) -> str:
        stopped = {"limit": "; the time ran out", "interrupted": "; interrupted"}.get(self.status, "")
        rows = [("paths", f"{self.paths:,}, {self.source}{stopped}")]
        if (mean := self.mean) is not None:
            ends = f"; 95% interval {interval[0]:.6g} to {interval[1]:.6g}" if (interval := self.interval) else ""
            rows += [
                ("mean", f"{mean:.6g} ({self.sense}{ends})"),
                ("quantiles", ", ".join(f"{level:.0%} {value:.6g}" for level, value in self.quantiles.items())),
                ("CVaR", f"{self.cvar:.6g} (the mean of the worst {100 * (1 - self.alpha):.3g}%)"),
            ]
        left_out = " (left out of the figures above)" if 0 < self.infeasible < 1 else ""
        rows.append(("infeasible", f"{100 * self.infeasible:.3g}% of paths{left_out}"))
        if self.adjusted:
            rows.append(
                ("adjusted", f"{100 * self.adjusted:.3g}% of paths, where the policy's own choice was out of reach")
            )
        return "\n".join(table(rows, ""))
