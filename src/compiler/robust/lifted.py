"""Optimises over an uncertainty set that has extra variables or cones. All of it works in the set's unit box."""

from __future__ import annotations

import numpy as np

from ...dsl.errors import SolverError
from ...dsl.members import Floats
from ..ambiguity.conic import THIN, ConicSet
from ..ir.lifting import Lifting
from ..ir.names import Block
from ..ir.probe import Probe
from ..ir.system import Builder, Cone, Constraints, System
from .form import Polytope
from .polytopes import scaled

_SHORTFALL = 1e-7
"""A point that may fall further short of the furthest, for a direction of size 1, is no answer."""
_ROOM = 1e-6
"""Less slack than this does not prove an interior point."""


class LiftedSet:
    """The paths of a polytope that a lifting allows. `unit` and `lifting` are both in the polytope's unit box."""

    def __init__(self, polytope: Polytope, lifting: Lifting) -> None:
        self.polytope, self.unit = polytope, scaled(polytope)
        self.lifting = lifting.in_unit_box(polytope.lower, polytope.upper)
        system = self._system()
        self._probe = Probe(system.program(0))
        self._conic = ConicSet(system) if system.cones else None

    def _system(self, margin: float = 0.0) -> System:
        """The columns are the path and then the extras. Each inequality keeps a margin."""
        builder, lifting, size = Builder(1), self.lifting, len(self.unit.lower)
        builder.add_columns(Block("path", size), 0.0, 1.0)
        builder.add_columns(Block("extra", lifting.extras + 1), -np.inf, np.inf)  # a program needs a column
        whole = np.hstack([lifting.on_path, lifting.on_extra])
        plain = np.pad(-self.unit.matrix, ((0, 0), (0, lifting.extras)))
        matrix = np.vstack([plain, whole[lifting.cone < 0]])
        offset, (row, column) = np.append(self.unit.side, lifting.offset[lifting.cone < 0]), np.nonzero(matrix)
        builder.add_rows(
            Constraints.of(Block("set", len(matrix)), [(row, column, matrix[row, column])], margin - offset)
        )
        for rows in lifting.cones():
            row, column = np.nonzero(whole[rows])
            builder.cones.append(Cone("second order", row, column, whole[rows[row], column], lifting.offset[rows]))
        return builder.build()

    def is_empty(self) -> bool:
        return not self._probe.is_feasible() or (self._conic is not None and self._conic.room < -THIN)

    def is_thin(self) -> bool:
        """Whether no path lies strictly inside the cones. Conic duality needs one (Slater's condition)."""
        return self._conic is not None and self._conic.room < THIN

    def has_interior(self) -> bool:
        """Whether some path has room in every row and cone."""
        system = self._system(_ROOM)
        return Probe(system.program(0)).is_feasible() and (not system.cones or ConicSet(system).room > _ROOM)

    def furthest_in_unit_box(self, direction: Floats) -> Floats:
        direction = direction / (np.abs(direction).max(initial=0.0) or 1.0)
        if self._conic is None:
            self._probe.minimum(np.arange(len(direction)), -direction)
            point = self._probe.point()
        else:
            point, shortfall = self._conic.minimise(-direction)
            if shortfall > _SHORTFALL * max(1.0, float(np.abs(direction).sum())):
                raise SolverError("the worst path of the uncertainty set could not be found", hint="rescale the data")
        return np.clip(point[: len(direction)], 0.0, 1.0)

    def furthest(self, direction: Floats) -> Floats:
        """The random values that go furthest in a direction."""
        lower, upper = self.polytope[:2]
        path, moving = lower.copy(), upper > lower
        path[moving] += self.furthest_in_unit_box((direction * (upper - lower))[moving]) * (upper - lower)[moving]
        return path
