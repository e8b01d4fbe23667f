"""What a family of cuts must offer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from .....dsl.members import Floats
from ....run.options import Options
from ....subproblems.outcome_values import OutcomeValues
from ....subproblems.subproblem import Subproblem
from ....values.aggregation import SlopeRule, Trial


class Solves:
    """The outcomes of a node, solved at a trial state. The relaxations are known; the MIPs are solved on demand."""

    def __init__(
        self, subproblem: Subproblem, trial: Trial, relaxed: OutcomeValues, exact: OutcomeValues | None
    ) -> None:
        assert relaxed.slopes is not None
        self._subproblem, self._trial, self._exact = subproblem, trial, exact
        self.values, self.slopes = relaxed.bounds, relaxed.slopes

    @property
    def exact(self) -> OutcomeValues:
        if self._exact is None:
            self._exact = self._subproblem.solve_outcomes(self._trial.outcomes, self._trial.state)
        return self._exact


class OutcomeCuts(NamedTuple):
    """Outcome k costs at least `values[k] + slopes[k] @ (x - state)`. A rule may stand in for the slopes."""

    values: Floats
    slopes: Floats | SlopeRule


class CutGenerator(ABC):
    """Makes cuts that hold at every feasible state. One that `needs_exact` is called only if all the MIPs are
    feasible."""

    needs_exact: ClassVar[bool] = False

    def __init__(self, subproblem: Subproblem, options: Options) -> None:
        self.subproblem, self.options = subproblem, options

    @abstractmethod
    def cuts(self, trial: Trial, solves: Solves) -> OutcomeCuts | None:
        """A cut for each of the trial's outcomes, or None if this family has none here."""
