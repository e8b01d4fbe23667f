"""Sets aside the products of a continuous random value and a decision, which the other lowerings cannot make linear.

Before: `z = d y` is a definition of the stage. After: the stage's box lists it, and no row ties `z` down. The two are
equal once a later pass has added the rows, for given values of `d`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.errors import ModelError
from ..ir.arrays import joined
from ..ir.stage import Product, Stage


def without_random_products(stage: Stage) -> Stage:
    if (box := stage.box) is None:
        return stage
    random = stage.system.marking(box.columns)
    reached, kept, taken = random.copy(), [], []
    for definition in stage.definitions:
        if isinstance(definition, Product):
            columns, left, right, span = definition
            if (reached[left] & reached[right]).any():
                hint = "continuous random values enter affinely, or through `min`, `max` and `abs`"
                raise ModelError(f"`{span.text}` multiplies two continuous random values", span, hint=hint)
            reached[columns] = reached[left] | reached[right]
            mine, other = random[left] | random[right], np.where(random[left], right, left)
            taken.append((columns[mine], np.where(random[left], left, right)[mine], other[mine]))
            if mine.all():
                continue
            definition = Product(columns[~mine], left[~mine], right[~mine], span)
        kept.append(definition)
    columns, values, factors = (joined([part[k] for part in taken]) for k in range(3))
    box = replace(box, products=columns, coordinate=np.searchsorted(box.columns, values), factors=factors)
    return replace(stage, definitions=tuple(kept), box=box)
