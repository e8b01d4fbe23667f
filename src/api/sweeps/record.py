"""What a sweep found: a row for each combination of values."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from ...dsl.errors import DroError
from ..policies.simulation import Simulation
from ..records.moves import Record
from ..records.simulation import Difference
from ..records.tables import write_csv
from ..records.values import require_pandas
from ..solving.result import Result
from .grid import Label

_SOLVED = ("objective", "bound", "gap", "method", "iterations", "seconds")


@dataclass(frozen=True, repr=False, eq=False)
class Row:
    """One combination of `values`, with the `result` of its solve and the `simulation` of its test, or an `error`.

    Rows that met the same test share a `group`, numbered from 1. If a group has several, one `is_best`, and each has
    its `difference` from that one.
    """

    values: dict[str, Label]
    result: Result | None = None
    simulation: Simulation | None = None
    error: DroError | None = None
    notes: list[str] = field(default_factory=list)
    group: int | None = None
    is_best: bool = False
    difference: Difference | None = None
    _key: bytes = b""

    @property
    def status(self) -> str:
        """That of the solve; "error" if it failed, and "skipped" if the sweep was stopped before it."""
        return self.result.status if self.result else "error" if self.error else "skipped"

    @property
    def name(self) -> str:
        """The values, as in `radius=5 attitude=robust`."""
        return " ".join(f"{name}={label_text(value)}" for name, value in self.values.items())

    def __repr__(self) -> str:
        return f"<row {self.name}: {self.status}>"


def label_text(value: Label) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True, repr=False, eq=False)
class SweepRecord:
    """The data of a `Sweep`, which says what the fields mean. Its table and its report read this."""

    model: str
    status: str
    rows: list[Row]
    levels: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, position: int) -> Row:
        return self.rows[position]

    @property
    def names(self) -> list[str]:
        """What was swept."""
        return list(self.rows[0].values)

    @property
    def groups(self) -> int:
        """How many different tests the rows met. It is more than 1 if a swept value is part of the test data."""
        return max(row.group or 0 for row in self.rows)

    @property
    def best(self) -> Row | None:
        """The best row out of sample, if all met the same test."""
        return next((row for row in self.rows if row.is_best), None) if self.groups == 1 else None

    @property
    def notes(self) -> list[str]:
        """Each error and warning once, after the rows that it is about if those are not all."""
        owners: dict[str, dict[str, None]] = {}
        for row in self.rows:
            for text in [*row.notes, *([str(row.error)] if row.error else [])]:
                owners.setdefault(text, {})[row.name] = None
        everyone = {row.name for row in self.rows if row.status != "skipped"}
        notes = [text if set(names) == everyone else f"{_some(list(names))}: {text}" for text, names in owners.items()]
        return notes + ([self._unlike()] if self.groups > 1 else [])

    def _unlike(self) -> str:
        tested = [row for row in self.rows if row.group]

        def explains(names: tuple[str, ...]) -> bool:
            seen: dict[tuple[Label, ...], int | None] = {}
            return all(seen.setdefault(tuple(map(row.values.get, names)), row.group) == row.group for row in tested)

        subsets = (names for size in range(1, len(self.names)) for names in combinations(self.names, size))
        causes = ", ".join(f"`{name}`" for name in next(filter(explains, subsets), self.names))
        return (
            f"note: the test changes with {causes}, so a row is compared only with those that met the same test\n"
            "  help: to give all rows one test, fix its data with --test-set or --test-data"
        )

    def _test(self, row: Row) -> Record | None:
        if (simulation := row.simulation) is None:
            return None
        quantiles = {str(level): simulation.quantile(level) for level in self.levels}
        paired = row.difference
        difference = paired and {"mean": paired.mean, "interval": paired.interval and list(paired.interval)}
        ranking = {"group": row.group, "best": row.is_best, "difference": difference}
        return simulation.to_dict() | {"quantiles": quantiles} | ranking

    def to_dict(self) -> Record:
        """What `dro sweep --json` prints. A row is as from `dro solve --json`, with `values`, `test` and `error`."""
        rows = [
            {"values": row.values, "status": row.status, **dict.fromkeys(_SOLVED)}
            | (row.result.to_dict() if row.result else {})
            | {"test": self._test(row), "error": row.error and str(row.error)}
            for row in self.rows
        ]
        return {"status": self.status, "names": self.names, "rows": rows, "notes": self.notes}

    def to_json(self) -> str:
        """`to_dict`, as text."""
        return json.dumps(self.to_dict())

    def _flat(self, row: Row) -> Record:
        record = {"status": row.status, **{name: getattr(row.result, name, None) for name in _SOLVED}}
        if any(other.simulation for other in self.rows):
            test = self._test(row) or {}
            record |= {"paths": test.get("paths"), **_spread("mean", test)}
            record |= {f"q{100 * level:g}": test.get("quantiles", {}).get(str(level)) for level in self.levels}
            record |= {name: test.get(name) for name in ("cvar", "infeasible", "adjusted", "group")}
            record |= {"best": row.is_best, **_spread("difference", test.get("difference") or {})}
        record["error"] = row.error and row.error.message
        if row.result and isinstance(first := row.result.first_stage, dict):
            record |= {f"first_stage.{label}": value for label, value in first.items()}
        return row.values | {name + "_" * (name in row.values): value for name, value in record.items()}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each solve. Our columns take a `_` after their names where one was swept."""
        return require_pandas().DataFrame([self._flat(row) for row in self.rows])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the same table as `to_pandas`."""
        records = [self._flat(row) for row in self.rows]
        columns = list(dict.fromkeys(name for record in records for name in record))
        write_csv(path, columns, ([record.get(name) for name in columns] for record in records))


def _spread(name: str, estimate: Record) -> Record:
    low, high = estimate.get("interval") or (None, None)
    return {name: estimate.get("mean"), f"{name}_low": low, f"{name}_high": high}


def _some(names: list[str]) -> str:
    return "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")
