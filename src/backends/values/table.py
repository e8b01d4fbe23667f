"""The cost-to-go of a discrete model, as a table of the states that a search has visited."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...dsl.members import Floats
from ...solvers import Solvers
from .function import Embedded, ValueFunction
from .outer import OuterApproximation
from .tables import Tables, Valued


class ValueTable(ValueFunction):
    """`rows` gives the table as it stands. The cuts of `outer` bound every other state, and stand in for it in
    programs."""

    side = "below"

    def __init__(self, outer: OuterApproximation, rows: Callable[[], Valued | None]) -> None:
        self.stage, self.outer, self._rows = outer.stage, outer, rows

    @cached_property
    def _by_state(self) -> dict[tuple[int, bytes], tuple[float, bool]]:
        if (table := self._rows()) is None:
            return {}
        keys = zip(table.nodes.tolist(), map(key_of, table.states))
        return dict(zip(keys, zip(table.values.tolist(), (table.margins < np.inf).tolist())))

    def look_up(self, node: int, state: Floats) -> tuple[float, bool]:
        """The table's lower bound, and whether it is exact."""
        return self._by_state.get((node, key_of(state)), (-np.inf, False))

    def at(self, node: int, state: Floats, solvers: Solvers) -> float:
        value, is_exact = self.look_up(node, state)
        return value if is_exact else max(value, self.outer.at(node, state, solvers))

    def embedded(self, node: int) -> Embedded:
        return self.outer.embedded(node)

    def save(self, tables: Tables, position: int) -> None:
        self.outer.save(tables, position)
        if (table := self._rows()) is not None:
            tables.values[position] = table


def key_of(state: Floats) -> bytes:
    """Equal for states that differ only by rounding."""
    return (state.round(11) + 0.0).tobytes()
