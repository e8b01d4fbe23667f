"""What every policy offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...dsl.members import Floats
from .record import Decision, Record, WorstPath
from .site import History, Site, Step


@dataclass(frozen=True, kw_only=True, eq=False)
class Policy(ABC):
    """`first` has a decision for each outcome of the first stage, or none if the solve found none.

    `notes` tell the user about this policy. A `caveat` says what the proof of its value lacks.
    """

    first: Sequence[Decision] = ()
    worst_path: WorstPath | None = None
    notes: Sequence[str] = ()
    caveat: str | None = None
    reads_history: ClassVar[bool] = False

    @abstractmethod
    def decide(self, site: Site, state: Floats, outcome: int, history: History) -> Step | None:
        """The decision at a site, or None if none is feasible. `history` is given only if it `reads_history`."""

    @abstractmethod
    def record(self) -> Record:
        """The policy as it stands, as arrays."""

    def cost_to_go(self, site: Site, state: Floats, outcome: int) -> float:
        """What the policy expects to pay from this stage on, in the units of the solve."""
        step = self.decide(site, state, outcome, {})
        return np.inf if step is None else step.total
