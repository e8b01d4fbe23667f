"""What `Model.compare` found, as data and as text."""

from __future__ import annotations

import json
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, NamedTuple


class Figure(NamedTuple):
    """A number that is proven to lie between `low` and `high`. Unless `is_proven`, `value` is only an estimate."""

    value: float | None = None
    low: float = -inf
    high: float = inf
    is_proven: bool = False

    def to_dict(self) -> dict[str, Any]:
        return {"value": _json(self.value), "range": [_json(self.low), _json(self.high)], "proven": self.is_proven}

    def __str__(self) -> str:
        if self.value is None:
            return "unknown"
        proven = f"estimate; proven from {self.low:,.7g} to {self.high:,.7g}"
        return f"{self.value:,.7g}" + ("" if self.is_proven else f" ({proven})")


def _json(value: float | None) -> float | str | None:
    """JSON has no infinity, so that is the text "inf" or "-inf"."""
    return value if value is None or isfinite(value) else str(value)


_TITLES = {
    "stochastic": "best policy",
    "wait_and_see": "with perfect information",
    "mean_value_plan": "after the mean-value plan",
    "evpi": "EVPI, the value of perfect information",
    "vss": "VSS, the value of the stochastic solution",
}


@dataclass(frozen=True)
class Comparison:
    """What foresight is worth, what planning on means loses, and what each attitude costs under the others.

    `figures` has "evpi" and "vss", and the means that they come from: "stochastic", "wait_and_see" and
    "mean_value_plan". `attitudes[a][b]` is the value under the attitude `b` of the first decision that is best under
    `a`. A decision that leaves no feasible policy has an infinitely bad value.
    """

    sense: str
    figures: dict[str, Figure]
    attitudes: dict[str, dict[str, Figure]]
    notes: list[str]

    @property
    def evpi(self) -> float | None:
        """The expected value of perfect information. `figures["evpi"]` says whether it is proven."""
        return self.figures["evpi"].value

    @property
    def vss(self) -> float | None:
        """The value of the stochastic solution. `figures["vss"]` says whether it is proven."""
        return self.figures["vss"].value

    def to_dict(self) -> dict[str, Any]:
        """What `dro compare --json` prints."""
        return {
            "sense": self.sense,
            "evpi": _json(self.evpi),
            "vss": _json(self.vss),
            "figures": {name: figure.to_dict() for name, figure in self.figures.items()},
            "attitudes": {a: {b: own.to_dict() for b, own in row.items()} for a, row in self.attitudes.items()},
            "notes": self.notes,
        }

    def to_json(self) -> str:
        """`to_dict`, as text."""
        return json.dumps(self.to_dict())

    def __str__(self) -> str:
        lines = [f"under the nominal probabilities ({self.sense})"]
        lines += _aligned([[title, str(self.figures[name])] for name, title in _TITLES.items()])
        if self.attitudes:
            rows = [[name, *map(str, row.values())] for name, row in self.attitudes.items()]
            lines += ["", "each attitude's first decision (rows), valued under each attitude (columns)"]
            lines += _aligned([["", *self.attitudes], *rows])
        return "\n".join(lines + [f"note: {note}" for note in self.notes])


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
