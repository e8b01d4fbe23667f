"""The total variation ball."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.names import Block
from ..ir.pieces import fill_in_order
from ..ir.system import Builder, Constraints


@dataclass(frozen=True)
class TotalVariation:
    """sum |p - q| <= radius. As much mass leaves as arrives, so at most half the radius arrives."""

    nominal: Floats
    radius: float
    is_linear = True

    @property
    def title(self) -> str:
        return f"a total variation ball of radius {self.radius:g}"

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        block = Block("gain", len(probabilities))
        gain = builder.add_columns(block, 0.0)
        builder.add_rows(Constraints.alike(block, [(probabilities, 1.0), (gain, -1.0)], upper=self.nominal))
        entries = (np.zeros(len(gain), np.intp), gain, 2.0)
        builder.add_rows(Constraints.of(Block("radius", 1), [entries], upper=self.radius))

    def maximise(self, values: Floats) -> Floats:
        upper = np.tile(self.nominal, (len(values), 1))
        upper[np.arange(len(values)), values.argmax(1)] += self.radius / 2
        return fill_in_order(values, np.zeros_like(self.nominal), upper)
