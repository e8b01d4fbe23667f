"""Writes a model in other units: costs times `C`, amounts times `Q`, and `K` added to the objective.

Amounts are the continuous and `step` variables, the continuous random values, and what distances and moments measure.
The optimal value becomes `C * Q * value + K`.
"""

import math
import re

from oracle.render import BLOCK_KEYWORDS, Writer, braces, literal
from oracle.spec import FOLLOWER, Extreme, Moment, Probability, Ref, Table, TotalVariation, Wasserstein, refs_in

from units.parts import Ball, Continuous, Moving, Varying

_TIMES_Q = {-2: " / Q^2", -1: " / Q", 0: "", 1: " * Q"}


def text_of(spec, change):
    """The model's text. It leaves out `Q` where that is 1, since a shorter model is read sooner."""
    text = _InUnits(spec).model(spec)
    text = text if change.amounts != 1 else re.sub(r" [*/] Q(\^2)?", "", text).replace("+ 1 * ", "+ ")
    units = {"C": change.costs, "Q": change.amounts, "K": change.constant}
    return "".join(f"param {name} = {value:g}\n" for name, value in units.items() if name in text) + text


def amounts_in(spec, stage):
    """The names of the decisions that are amounts in a stage."""
    declared = spec.stages[0].states + stage.variables + (stage.follower.variables if stage.follower else ())
    return {ref.name for v in declared if v.kind in ("continuous", "step") for ref in v.refs}


class _InUnits(Writer):
    """A `degree` is the power of `Q` in the unit of what is written."""

    def __init__(self, spec):
        super().__init__(spec.sense)
        self.spec, self.amounts = spec, set()

    def stage(self, stage, t):
        self.amounts = amounts_in(self.spec, stage)
        return super().stage(stage, t)

    def nature(self, stage):
        if not isinstance(stage, Continuous):
            return super().nature(stage)
        size, keyword = len(stage.points[0]), BLOCK_KEYWORDS[self.sense, not stage.block or stage.block.robust]
        within = f"within [{min(map(min, stage.points)):g} * Q, {max(map(max, stage.points)):g} * Q]"
        if not stage.block:
            cut = [f"{keyword} {{ {stage.cut[0]} {stage.cut[1]:g} * Q }}"] if stage.cut else []
            return [f"random d[1..{size}] {within}", *cut]
        samples, masses = zip(*(pair for pair in zip(stage.points, stage.nominal(None)) if pair[1]))
        [ball] = stage.block.limits
        radius = self._moved(stage.block, ball.radius, "+", 1)
        return [
            f"scenario w in 1..{len(samples)} prob {self.number(Table(masses))}",
            f"random d[j in 1..{size}] = {self.param(samples, len(samples), size)}[w, j] * Q {within}",
            f"{keyword} {{ wasserstein(d, norm = {ball.norm:g}) <= {radius} }}",
        ]

    def block(self, block):
        lines = [line for limit in block.limits for line in self._limits(block, limit)]
        cases = ["; ".join(line for limit in case for line in self._limits(block, limit)) for case in block.cases]
        lines += braces("disjunction", [f"case {{ {case} }}" for case in cases]) if cases else []
        return braces(BLOCK_KEYWORDS[self.sense, block.robust], lines)

    def _limits(self, block, limit):
        lower, degree = -math.inf, 0
        match limit:
            case Wasserstein(coordinates, norm, upper):
                places = ", ".join(self.number(table, 1) for table in coordinates)
                middle, degree = f"wasserstein({places}, norm = {norm:g})", 1
            case TotalVariation(upper):
                middle = "total_variation()"
            case Ball(function, upper):
                middle = f"{function}()"
            case Moment(of, lower, upper):
                middle, degree = f"E({self.number(of, 1)})", 1
            case Probability(outcome, lower, upper):
                middle = f"P({outcome})"
        if lower == upper and not isinstance(block, Moving):
            return [f"{middle} == {self.number(upper, degree)}"]
        ends = [(">=", lower, "+" if isinstance(block, Moving) and block.slides else "-"), ("<=", upper, "+")]
        return [f"{middle} {op} {self._moved(block, end, by, degree)}" for op, end, by in ends if math.isfinite(end)]

    def _moved(self, block, number, sign, degree):
        shift = f" {sign} ({self.expression(block.shift, degree)})" if isinstance(block, Moving) else ""
        return self.number(number, degree) + shift

    def objective(self, stage, t):
        inner = [term for term in stage.objective if term.factors == (Ref(FOLLOWER),)]
        own = [term for term in stage.objective if term not in inner]
        parts = [f"C * ({self.expression(own)})"] if own else []
        parts += [f"{literal(term.coefficient)} * {FOLLOWER}" for term in inner] + ["K"] * (t == 1)
        return [f"{self.sense} {' + '.join(parts)}"] if parts else []

    def follower(self, follower):
        *lines, _, end = super().follower(follower)
        return [*lines, f"  {follower.sense} C * ({self.expression(follower.objective)})", end]

    def level(self, variable, number):
        return self.number(number, int(variable.refs[0].name in self.amounts))

    def row(self, row):
        degree = max(isinstance(row.right, Varying), self._degree(row.left))
        dual = "" if row.dual is None else f" dual {literal(row.dual)} * C"
        return f"{self.expression(row.left, degree)} {row.relation} {self.number(row.right, degree)}{dual}"

    def expression(self, expression, degree=1):
        terms = []
        for term in expression:
            coefficient = self.number(term.coefficient, degree - sum(map(self._is_amount, term.factors)))
            terms.append(" * ".join([coefficient, *map(self.factor, term.factors)]).removeprefix("1 * "))
        return " + ".join(terms).replace("+ -", "- ")

    def factor(self, factor):
        if isinstance(factor, Ref):
            return super().factor(factor)
        arguments = (self.expression(argument, self._is_amount(factor)) for argument in factor.arguments)
        return f"{factor.function}({', '.join(arguments)})"

    def number(self, number, degree=0):
        if not isinstance(number, Varying):
            return super().number(number) + _TIMES_Q[degree]
        slopes = [f"{slope:g} * d[{j}]{_TIMES_Q[degree - 1]}" for j, slope in enumerate(number.slopes, 1) if slope]
        return f"({' + '.join([self.number(number.constant, degree), *slopes])})"

    def _degree(self, expression):
        return int(any(ref.name in self.amounts for ref in refs_in(expression)))

    def _is_amount(self, factor):
        return max(map(self._degree, factor.arguments)) if isinstance(factor, Extreme) else factor.name in self.amounts
