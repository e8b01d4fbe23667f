"""A small simplex method in whole numbers, which no penalty or chance can mislead."""

import functools
import math
from fractions import Fraction

ONE = -1
"""The key of the constant in a linear form, which is a dict from columns to coefficients."""
_GOAL = -2


@functools.cache
def on_paper(number):
    """The fraction that a modeller means by a float, such as 1/5 for `1 - 0.8`."""
    return Fraction(number).limit_denominator(10**8)


def combined(*weighted):
    """The sum of `weight * form` over pairs of a weight and a linear form."""
    total = {}
    for weight, form in weighted:
        for column, coefficient in form.items():
            total[column] = total.get(column, 0) + weight * coefficient
    return total


class Program:
    """Linear constraints on non-negative columns. Each solve starts from the basis of the last, by Bland's rule."""

    def __init__(self):
        self._size = 0
        self._rows = {}  # For each basic column, a form that equals 0 and has a positive coefficient for it.

    def column(self):
        """A new column, as a linear form."""
        self._size += 1
        return {self._size - 1: 1}

    def require(self, form, relation):
        """Adds the constraint `form relation 0`."""
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[relation]:
            [slack] = self.column()
            self._rows[slack] = self._reduced(combined((sign, form), (1, {slack: 1})))

    def minimum(self, form):
        """The least value of a form that is bounded below, or `inf` if the constraints cannot hold."""
        if not self._make_feasible():
            return math.inf
        goal = self._reduced(form | {_GOAL: -1})
        while (entering := min((j for j, a in goal.items() if j >= 0 and a < 0), default=None)) is not None:
            limiting = ((j, row) for j, row in self._rows.items() if row.get(entering, 0) > 0)
            _, leaving = min((Fraction(-row.get(ONE, 0), row[entering]), j) for j, row in limiting)
            self._pivot(leaving, entering)
            goal = _eliminated(goal, self._rows[entering], entering)
        return self.value(form)

    def value(self, form):
        """The value of a form at the last solution."""
        rows = [(a, j, self._rows[j]) for j, a in form.items() if j in self._rows]
        return form.get(ONE, 0) + sum(a * Fraction(-row.get(ONE, 0), row[j]) for a, j, row in rows)

    def _make_feasible(self):
        while (leaving := min((j for j, row in self._rows.items() if row.get(ONE, 0) > 0), default=None)) is not None:
            entering = min((j for j, a in self._rows[leaving].items() if j >= 0 and a < 0), default=None)
            if entering is None:
                return False
            self._pivot(leaving, entering)
        return True

    def _reduced(self, form):
        """A positive multiple of the form, in whole numbers and without basic columns."""
        scale = math.lcm(*(a.denominator for a in form.values()))
        row = {j: int(a * scale) for j, a in form.items() if a}
        for j in [j for j in row if j in self._rows]:
            row = _eliminated(row, self._rows[j], j)
        return row

    def _pivot(self, leaving, entering):
        pivot = self._rows.pop(leaving)
        if pivot[entering] < 0:
            pivot = {j: -a for j, a in pivot.items()}
        for j, row in self._rows.items():
            if entering in row:
                self._rows[j] = _eliminated(row, pivot, entering)
        self._rows[entering] = pivot


def _eliminated(row, pivot, column):
    total = combined((pivot[column], row), (-row[column], pivot))
    divisor = math.gcd(*total.values())
    return {j: a // divisor for j, a in total.items() if a}
