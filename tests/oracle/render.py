"""Writes a spec as the text of a model file."""

import math

from oracle.spec import (
    FOLLOWER,
    Block,
    Disjunction,
    Expression,
    Extreme,
    Follower,
    Limit,
    Moment,
    Number,
    Probability,
    Ref,
    Row,
    Spec,
    Stage,
    Table,
    TotalVariation,
    Variable,
    Wasserstein,
)

BLOCK_KEYWORDS = {
    ("minimize", True): "minmax",
    ("minimize", False): "minmin",
    ("maximize", True): "maxmin",
    ("maximize", False): "maxmax",
}


def render(spec: Spec) -> str:
    """The `.dro` text of a spec. In each stage with several outcomes the scenario index is `w`."""
    return Writer(spec.sense).model(spec)


def braces(head: str, body: list[str]) -> list[str]:
    return [head + " {", *("  " + line for line in body), "}"]


def literal(value: float | tuple) -> str:
    return f"[{', '.join(map(literal, value))}]" if isinstance(value, tuple) else f"{value:.12g}"


def _between(lower: float, middle: str, upper: float) -> str:
    if lower == upper:
        return f"{middle} == {literal(lower)}"
    if lower == -math.inf:
        return f"{middle} <= {literal(upper)}"
    if upper == math.inf:
        return f"{middle} >= {literal(lower)}"
    return f"{literal(lower)} <= {middle} <= {literal(upper)}"


class Writer:
    """Writes stages, and collects the `param` lines for the tables in them."""

    def __init__(self, sense: str) -> None:
        self.sense = sense
        self.params: list[str] = []

    def model(self, spec: Spec) -> str:
        stages = [line for t, stage in enumerate(spec.stages, 1) for line in braces(f"stage {t}", self.stage(stage, t))]
        return "\n".join(self.params + stages) + "\n"

    def nature(self, stage: Stage) -> list[str]:
        lines = [self.scenario(stage)] if stage.outcomes > 1 else []
        if stage.block:
            lines += self.block(stage.block)
        if stage.risk:
            weight = f", weight = {literal(stage.risk.weight)}" if stage.risk.weight != 1 else ""
            lines.append(f"risk cvar({literal(stage.risk.alpha)}{weight})")
        return lines

    def stage(self, stage: Stage, t: int) -> list[str]:
        lines = self.nature(stage)
        for state in stage.states:
            initial = f", initial {self.level(state, state.initial)}" if t == 1 and state.initial else ""
            lines.append(f"state {self.declaration(state)}{initial}")
        lines += [f"var {self.declaration(variable)}" for variable in stage.variables]
        lines += map(self.row, stage.rows)
        if stage.disjunction:
            lines += self.disjunction(stage.disjunction)
        if stage.follower:
            lines += self.follower(stage.follower)
        return lines + self.objective(stage, t)

    def objective(self, stage: Stage, t: int) -> list[str]:
        return [f"{self.sense} {self.expression(stage.objective)}"] if stage.objective else []

    def level(self, variable: Variable, number: Number) -> str:
        """A number in the units of a variable."""
        return self.number(number)

    def scenario(self, stage: Stage) -> str:
        head = f"scenario w in 1..{stage.outcomes}"
        match stage.probabilities:
            case ():
                return head
            case (row,):
                return f"{head} prob {self.number(Table(row))}"
            case rows:
                return f"{head} prob {self.param(rows, len(rows), stage.outcomes)}[prev(w), w]"

    def block(self, block: Block) -> list[str]:
        lines = [self.limit(limit) for limit in block.limits]
        if block.cases:
            lines += braces("disjunction", [f"case {{ {'; '.join(map(self.limit, case))} }}" for case in block.cases])
        return braces(BLOCK_KEYWORDS[self.sense, block.robust], lines)

    def limit(self, limit: Limit) -> str:
        match limit:
            case Wasserstein(coordinates, norm, radius):
                arguments = [*map(self.number, coordinates), *([f"norm = {literal(norm)}"] if norm != 1 else [])]
                return f"wasserstein({', '.join(arguments)}) <= {literal(radius)}"
            case TotalVariation(radius):
                return f"total_variation() <= {literal(radius)}"
            case Moment(of, lower, upper):
                return _between(lower, f"E({self.number(of)})", upper)
            case Probability(outcome, lower, upper):
                return _between(lower, f"P({outcome})", upper)

    def declaration(self, variable: Variable) -> str:
        name = variable.name if variable.size is None else f"{variable.name}[1..{variable.size}]"
        if variable.kind == "binary":
            return f"{name} binary"
        attributes = ["integer"] if variable.kind == "integer" else []
        attributes.append(f">= {self.level(variable, variable.lower)}")
        if variable.upper != math.inf:
            attributes.append(f"<= {self.level(variable, variable.upper)}")
        if variable.kind == "step":
            attributes.append(f"step {self.level(variable, variable.step)}")
        return f"{name} {', '.join(attributes)}"

    def disjunction(self, disjunction: Disjunction) -> list[str]:
        lines = []
        for case in disjunction.cases:
            nested = self.disjunction(case.nested) if case.nested else []
            lines += braces(f"case {case.name}", [*map(self.row, case.rows), *nested])
        return braces(f"disjunction {disjunction.name}", lines)

    def follower(self, follower: Follower) -> list[str]:
        lines = [f"var {self.declaration(variable)}" for variable in follower.variables]
        lines += map(self.row, follower.rows)
        return braces(f"follower {FOLLOWER}", [*lines, f"{follower.sense} {self.expression(follower.objective)}"])

    def row(self, row: Row) -> str:
        dual = "" if row.dual is None else f" dual {literal(row.dual)}"
        return f"{self.expression(row.left)} {row.relation} {self.number(row.right)}{dual}"

    def expression(self, expression: Expression) -> str:
        terms = []
        for term in expression:
            coefficient = [] if term.coefficient == 1 and term.factors else [self.number(term.coefficient)]
            terms.append(" * ".join([*coefficient, *map(self.factor, term.factors)]))
        return " + ".join(terms).replace("+ -", "- ")

    def factor(self, factor: Ref | Extreme) -> str:
        if isinstance(factor, Extreme):
            return f"{factor.function}({', '.join(map(self.expression, factor.arguments))})"
        return [factor.name, f"prev({factor.name})", f"prev({factor.name}, 2)"][factor.lag]

    def number(self, number: Number) -> str:
        if isinstance(number, Table):
            return f"{self.param(number.values, len(number.values))}[{'prev(w)' if number.previous else 'w'}]"
        return literal(number)

    def param(self, values: tuple, *sizes: int) -> str:
        name = f"k{len(self.params) + 1}"
        self.params.append(f"param {name}[{', '.join(f'1..{size}' for size in sizes)}] = {literal(values)}")
        return name
