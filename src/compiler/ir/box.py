"""The random values of a stage that range over a box."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...dsl.errors import Span
from ...dsl.members import Floats, Ints
from .arrays import NO_INDICES
from .lifting import Lifting
from .moments import Moments
from .system import Constraints


@dataclass(frozen=True)
class Box:
    """Nature sets the stage's `columns`, between `lower` and `upper`. `samples` has a row for each outcome.

    The stage's rows are the same in every outcome. Lowering leaves one kind of product open, since it is linear once
    nature has moved: the column `products[k]` is coordinate `coordinate[k]` times the column `factors[k]`.

    An uncertainty set has no samples, but `limits`: rows whose columns number the random values of all stages.
    What those cannot say is in `lifting`. All the values count in `unit`.

    Only while it is grounded may a box have `moments`, or `ends`: a box of its own for each outcome.
    """

    columns: Ints
    lower: Floats
    upper: Floats
    samples: Floats
    names: tuple[str, ...]
    span: Span
    norm: float = 1.0
    products: Ints = field(default_factory=NO_INDICES.copy)
    coordinate: Ints = field(default_factory=NO_INDICES.copy)
    factors: Ints = field(default_factory=NO_INDICES.copy)
    limits: Constraints | None = None
    unit: float = 1.0
    moments: Moments | None = None
    ends: tuple[Floats, Floats] | None = None
    lifting: Lifting | None = None

    def __len__(self) -> int:
        return len(self.columns)
