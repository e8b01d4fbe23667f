"""The duals of the labelled constraints at each decision of a walk."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...backends.policies.policy import Policy
from ...compiler.ir.formulas import Evaluated
from ...dsl.errors import Span
from ..records.walk import Source, Taken

if TYPE_CHECKING:
    from ...backends.policies.prices import Priced, Prices


def priced(policy: Policy, taken: Sequence[Taken]) -> tuple[list[Source], list[str]]:
    """A source for each label, and notes on what the duals mean."""
    from ...backends.policies.prices import prices

    known: dict[int, Prices] = {}
    parts: dict[tuple[str, Span | None, int], list[tuple[int, Priced]]] = {}
    for place, own in enumerate(taken):
        if id(own.step) not in known:  # nodes with the same state and outcome share their step
            known[id(own.step)] = prices(policy, own.site, own.state, own.step)
        for label, found in known[id(own.step)].items():
            parts.setdefault((label, found.block.span, len(found.block.keys)), []).append((place, found))
    sources = [Source(label, "dual", span, partial(_joined, own)) for (label, span, _), own in parts.items()]
    return sources, list(dict.fromkeys(note for own in known.values() for note in own.notes))


def _joined(parts: list[tuple[int, Priced]]) -> Evaluated:
    rows = np.repeat([place for place, _ in parts], [len(own.values) for _, own in parts])
    keys = [np.concatenate(key) for key in zip(*(own.block.keys for _, own in parts))]
    return Evaluated(rows, keys, np.concatenate([own.values for _, own in parts]))
