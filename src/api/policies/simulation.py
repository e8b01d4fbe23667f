"""What a simulation gives its caller: the record of it, and its pages."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...backends.formats.files import require_writable
from ...dsl.errors import UsageError, counted
from ..records.policy import PolicyRecord
from ..records.simulation import SimulationRecord

if TYPE_CHECKING:
    from ..records.tabulation import Tables


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(SimulationRecord):
    """Printing it gives a summary. Its figures are estimates, in the model's direction, over the feasible paths.

    `totals` has the objective of each path, or NaN if the policy met an infeasible stage on it. `source` says where
    the paths came from. `status` is "complete", or "limit" or "interrupted" if some paths were left undone.
    `adjusted` is the share of paths on which the policy's own choice was out of reach at some stage.
    """

    _tabulate: Callable[[], Tables] | None = None

    @cached_property
    def tables(self) -> Tables:
        """Every `table` by name, with no need of pandas. The paths are followed once more to make them."""
        assert self._tabulate is not None
        return self._tabulate()

    def table(self, name: str, duals: bool = False) -> Any:
        """A variable, state, `let` or `random` along the paths, or with `duals` a labelled constraint.

        The DataFrame has `path`, `stage`, the scenario indices, its own indices and `value`.
        """
        return self.tables.to_pandas(name, duals)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        policy: PolicyRecord | None = None,
        title: str | None = None,
        model_text: bool = True,
    ) -> None:
        """Write one self-contained HTML page. With the `policy` that was followed, it shows what is proven too."""
        from ..report.followed import write_report
        from ..report.reading import findings_of_simulation

        require_writable(path)
        if not isinstance(policy, PolicyRecord | None):
            raise UsageError(f"`policy` takes the policy that was followed, not a {type(policy).__name__}")
        found = findings_of_simulation(self, lambda: self.tables, policy.training if policy else None)
        write_report(self, path, policy, found, title, model_text)

    def _repr_html_(self) -> str:
        from ..report.notebook import simulation_html

        return simulation_html(self)

    def __repr__(self) -> str:
        return f"<drolang.Simulation of {counted(self.paths, 'path')}: mean {self.mean}>"
