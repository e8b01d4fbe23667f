"""Proves that equations on integer variables have no whole solution.

Branching cannot show that `6 a + 10 b = 27` has none if `a` and `b` have no bounds. Elimination in whole numbers can:
this is the reduction to Hermite normal form (Schrijver, Theory of Linear and Integer Programming, chapter 4).
Bounds and all other rows are ignored, which only adds solutions.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import lcm

import numpy as np

from .program import Program

_MOST_ENTRIES = 2_000
"""Reading this many coefficients exactly takes a few milliseconds, which is about the least that a MIP takes."""
_MOST_STEPS = 200_000
"""Elimination gives up after changing this many machine words, in about a tenth of a second."""
_LARGEST_DENOMINATOR = 10_000
"""Four decimals. Such a fraction is whole or 1e-4 from it, so it is never a whole number with a solver's error."""
_ROUNDING = 1e-15
"""The relative error of a few operations in floating point."""
_COINCIDENCE = 1e-4
"""A number is not read as a fraction if an arbitrary one would come as close to one with a greater chance than this."""


@dataclass
class _Equation:
    """The sum of `terms[j] * x[j]` is `side`. No term is zero."""

    terms: dict[int, int]
    side: int


def has_no_integer_solution(program: Program) -> bool:
    """True only if the program is infeasible. False proves nothing."""
    equations, steps = _equations(program), 0
    while equations and steps < _MOST_STEPS:
        equation = equations[-1]
        if not equation.terms:
            if equations.pop().side:
                return True
            continue
        pivot = min(equation.terms, key=lambda column: abs(equation.terms[column]))
        if len(equation.terms) > 1:
            steps += _reduce(equations, pivot)
        elif equation.side % equation.terms[pivot]:
            return True
        else:
            value = equation.side // equation.terms[pivot]
            for each in equations:
                each.side -= each.terms.pop(pivot, 0) * value
    return False


def _reduce(equations: list[_Equation], pivot: int) -> int:
    """One step of Euclid's algorithm on the last equation, as a change of variables in all. Gives the work done."""
    last, steps = equations[-1].terms, len(equations)
    multiples = {column: value // last[pivot] for column, value in last.items() if column != pivot}
    for terms in (equation.terms for equation in equations if pivot in equation.terms):
        for column, multiple in multiples.items():
            if value := terms.pop(column, 0) - multiple * terms[pivot]:
                terms[column] = value
            steps += 1 + value.bit_length() // 64
    return steps


def _equations(program: Program) -> list[_Equation]:
    """The equations whose columns are integer or fixed, if they are few. Branching soon settles binaries alone."""
    rows, fixed = program.rows, program.lower == program.upper
    usable = (rows.lower == rows.upper) & np.isfinite(rows.lower)
    if not usable.any() or not program.integer.any():
        return []
    usable[rows.row_of_entry[~(program.integer | fixed)[rows.columns]]] = False
    columns = rows.columns[usable[rows.row_of_entry]]
    if len(columns) > _MOST_ENTRIES or not (program.upper[columns] > program.lower[columns] + 1).any():
        return []
    sides, found = rows.lower - rows.activity(np.where(fixed, program.lower, 0.0)), []
    for row in np.flatnonzero(usable).tolist():
        entries = np.arange(rows.starts[row], rows.starts[row + 1])
        entries = entries[~fixed[rows.columns[entries]] & (rows.values[entries] != 0)]
        if len(entries) and (whole := _whole_multiple(rows.values[entries].astype(float).tolist(), float(sides[row]))):
            found.append(_Equation(dict(zip(rows.columns[entries].tolist(), whole)), whole[-1]))
    return found


def _whole_multiple(coefficients: list[float], side: float) -> list[int] | None:
    """The coefficients and then the side, scaled to whole numbers, if their ratios are plain fractions."""
    values = [*coefficients, side]
    if all(value.is_integer() and abs(value) * _ROUNDING < _COINCIDENCE for value in values):
        return [int(value) for value in values]
    unit = min(map(abs, coefficients))
    fractions = [fraction for value in values if (fraction := _fraction(value / unit)) is not None]
    if len(fractions) < len(values):
        return None
    common = lcm(*(each.denominator for each in fractions))
    return [each.numerator * (common // each.denominator) for each in fractions]


@lru_cache(maxsize=_MOST_ENTRIES)
def _fraction(value: float) -> Fraction | None:
    """The fraction that a number is on paper, if it is a plain one."""
    if not (error := _ROUNDING * abs(value)) < _COINCIDENCE:
        return None
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - value) <= error < _COINCIDENCE / fraction.denominator**2 else None
