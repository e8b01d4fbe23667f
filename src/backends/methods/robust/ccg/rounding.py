"""Cleans the paths that `ccg` gets from its LPs. Paths that are known exactly, such as vertices, must not come here."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .....compiler.robust.form import Form
from .....compiler.robust.paths import Paths
from .....compiler.robust.polytopes import units_of
from .....dsl.members import Floats


def rounded_paths(form: Form, points: Sequence[Floats]) -> Paths:
    """Round to 14 decimals of each coordinate's unit, so that paths which differ only by rounding share their nodes."""
    assert form.polytope is not None
    units = np.append(1.0, units_of(form.polytope.lower, form.polytope.upper))
    return Paths.through(form, (np.array(points) / units).round(14) * units)
