"""Iterative refinement of an LP's solution (Gleixner, Steffy and Wolter 2016).

A solver cannot see errors below its tolerances. So the LP is shifted until the solution in hand is its origin, what is
wrong with that solution is magnified to about 1, and the LP is solved again. Its solution, shrunk, is the correction.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf

import numpy as np

from ..dsl.members import Floats
from .base import Status
from .certificates import Certificate, certify, ends_of, residuals
from .checks import for_library
from .engine import Engine, Tuning, engine_type
from .program import Program, Rows

_ROUNDS = 10
_GROWTH = 2.0**24
"""A round gains about seven digits, so more magnification than this would only magnify its errors."""
_DEAREST, _FARTHEST = 1e7, 1e12
"""A magnified cost is cut down to the first, and a magnified bound beyond the second is dropped. Those that matter
are near 1, and larger ones upset the solver. The check judges the result on the true numbers."""


def refine(program: Program, start: Certificate, run: Callable[[Engine], Status | None]) -> Certificate:
    """The best point and bound that some rounds find. `run` solves an engine's LP."""
    width, (low, high) = len(program.cost), ends_of(program)
    every, rows = np.arange(len(low)), np.arange(len(program.rows))
    with_slacks, engine = for_library(_with_slacks(program)), None
    best, latest, primal_scale, dual_scale, most = start, start, 1.0, 1.0, _GROWTH
    for _ in range(_ROUNDS):
        values, prices, value_noise, price_noise = residuals(program, latest.point, latest.duals)
        inside = values.clip(low, high)
        misses = np.where(np.abs(inside - values) > value_noise / 4, inside - values, 0.0)[width:]
        prices = np.where(np.abs(prices) > price_noise, prices, 0.0)
        room = np.where(prices > 0, inside - low, high - inside)
        primal_scale, dual_scale = _scales(misses, prices, room, value_noise, most * primal_scale, most * dual_scale)
        engine = engine or engine_type("highs")(with_slacks, Tuning.LIGHT)
        lower, upper = (low - inside) * primal_scale, (high - inside) * primal_scale
        engine.set_bounds(every, np.where(lower < -_FARTHEST, -inf, lower), np.where(upper > _FARTHEST, inf, upper))
        engine.set_row_bounds(rows, misses * primal_scale, misses * primal_scale)
        engine.set_costs(every, (prices * dual_scale).clip(-_DEAREST, _DEAREST))
        if run(engine) is not Status.OPTIMAL:
            if most < 1:
                break
            engine, most = None, 1e-3  # start afresh, with less magnification
            continue
        step, change = engine.read()
        latest = certify(program, latest.point + step[:width] / primal_scale, latest.duals + change / dual_scale)
        if (best := latest.joined(best)).is_closed:
            break
        most = _GROWTH
    return best


def _scales(
    misses: Floats, prices: Floats, room: Floats, noise: Floats, most_primal: float, most_dual: float
) -> tuple[float, float]:
    """Powers of two that bring the worst primal and the worst dual error to about 1.

    A price with room to move is an error in one or the other: it is put down to the one that is smaller.
    """
    is_open, size = (prices != 0) & (room > noise), np.abs(prices)
    primal = max(np.abs(misses).max(initial=0.0), room[is_open & (room < np.minimum(size, 1e-4))].max(initial=0.0))
    dual = size[is_open & (room >= np.minimum(size, 1e-4))].max(initial=0.0)
    if dual:  # a pivot is to come, whose step would be magnified too
        most_primal = min(most_primal, _GROWTH)
    scales = min(1 / primal if primal else 1e3, most_primal), min(1 / dual if dual else 1e3, most_dual)
    return float(np.exp2(np.floor(np.log2(max(scales[0], 1.0))))), float(np.exp2(np.floor(np.log2(scales[1]))))


def _with_slacks(program: Program) -> Program:
    """Each row as `a x - s = 0`, so that its multiplier can be shifted like the reduced cost of `s`."""
    rows, width, (low, high) = program.rows, len(program.cost), ends_of(program)
    own, zeros = np.arange(len(rows)), np.zeros(len(rows))
    entries = np.append(rows.row_of_entry, own), np.append(rows.columns, width + own), np.append(rows.values, zeros - 1)
    return Program(np.zeros(len(low)), low, high, np.zeros(len(low), bool), Rows.from_entries(*entries, zeros, zeros))
