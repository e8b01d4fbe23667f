"""One name's values as a long table, with no need of pandas."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from .values import require_pandas


@dataclass(frozen=True, repr=False)
class Frame:
    """`columns` has a list of cells under each heading, with None where there is no value.

    `scenario` and `indices` are the headings of the scenario indices and of the name's own. `kind` is "var", "state",
    "case", "follower", "let", "random" or "dual". `fault` says why some values are missing, if any are.
    """

    name: str
    kind: str
    columns: dict[str, list[Any]]
    scenario: tuple[str, ...]
    indices: tuple[str, ...]
    fault: str | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns["value"])

    def __repr__(self) -> str:
        return f"<drolang.Frame of the {self.kind} {self.name}: {len(self):,} rows>"

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each row, by heading."""
        return (dict(zip(self.columns, row)) for row in zip(*self.columns.values()))

    def to_pandas(self) -> Any:
        """A DataFrame. The `notes` are in its `attrs`."""
        pandas = require_pandas()
        frame = pandas.DataFrame(
            {name: pandas.Series(cells, dtype=_dtype(name, cells)) for name, cells in self.columns.items()}
        )
        frame.attrs["notes"] = list(self.notes)
        return frame


def _dtype(heading: str, cells: list[Any]) -> Any:
    """Whole keys stay whole, even beside an empty cell."""
    kinds = set(map(type, cells)) - {type(None)}
    if heading == "value" and kinds <= {int, float}:
        return float
    if heading == "parent" or (kinds == {int} and None in cells):
        return "Int64"
    return object if len(kinds) > 1 else None


def unlike(wanted: Iterable[str], taken: Iterable[str]) -> list[str]:
    """The names, each with as many `_` after it as it needs to differ from the others and from those `taken`."""
    used, names = set(taken), []
    for name in wanted:
        while name in used:
            name += "_"
        used.add(name)
        names.append(name)
    return names
