"""The optimal cost of a model, found without drolang and without a solver's tolerances."""

import itertools
import math

from oracle.enumeration import Enumeration
from oracle.points import Points
from oracle.spec import Ref

from units import nature
from units.simplex import ONE, Program, combined, on_paper


def cost_range(model):
    """An interval that holds the optimal cost, before any change of units; `inf` if the model is infeasible."""
    costs = [least_cost(spec) for spec in model.between or [model.spec]]
    return costs[0], costs[-1]


def least_cost(spec):
    """With continuous states, only stage 1 has discrete ones, and only stage 2 has discrete or receptive choices."""
    if not spec.continuous and all(len(_amounts(stage)) <= 2 for stage in spec.stages):
        enumeration = _Enumeration(spec)
        return enumeration.costs(1, enumeration.reachable(1))[0]
    grids = {
        (t, w, ref): variable.grid
        for t, stage in enumerate(spec.stages[:2], 1)
        for w in range(1, stage.outcomes + 1)
        for variable in stage.states + stage.variables
        for ref in variable.refs
        if variable.kind != "continuous"
    }
    is_receptive = any(stage.block and not stage.block.robust for stage in spec.stages)
    hopes = [(0, 1), (1, 0)] if is_receptive else [None]
    settings = [dict(zip(grids, values)) for values in itertools.product(*grids.values())]
    return min(_Tree(spec, setting, hope).minimum() for setting in settings for hope in hopes)


def _amounts(stage):
    return [ref for variable in stage.variables if variable.kind == "continuous" for ref in variable.refs]


class _Enumeration(Enumeration):
    def measure(self, t, nodes, best):
        stage, refs = self.spec.stages[t - 1], self.spec.incoming(t)
        return [nature.measure(stage, w, dict(zip(refs, state)), row) for (state, w), row in zip(nodes, best.tolist())]


class _Tree:
    """One LP over the scenario tree, to which nature's choices are added as rows until none is violated.

    `setting` fixes each discrete decision, by stage and outcome.
    A receptive nature chooses as if the outcomes cost `hope`.
    """

    def __init__(self, spec, setting, hope):
        self.spec, self.setting, self.hope = spec, setting, hope
        self.state = {Ref(ref.name, 1): value for (t, _, ref), value in setting.items() if t == 1}
        self.program, self.nodes = Program(), []

    def minimum(self):
        root = self._node(1, [{ONE: on_paper(self.spec.initial[ref.name])} for ref in self.spec.incoming(1)], None)
        while (least := self.program.minimum(root)) < math.inf:
            asked = [(node, [self.program.value(cost) for cost in node[-1]]) for node in self.nodes]
            rows = [self._answer(*node, costs) for node, costs in asked]
            if not (violated := [row for row in rows if self.program.value(row) > 1e-10 * max(1, abs(least))]):
                break
            for row in violated:
                self.program.require(row, "<=")
        return float(least)

    def _answer(self, stage, previous, value, outcomes, costs):
        """By how much a node's value falls short under nature's answer to some costs."""
        weights = nature.choice(stage, previous, self.state, costs)
        return {ONE: 1} if weights is None else combined(*zip(weights, outcomes), (-1, value))

    def _node(self, t, state, previous):
        if t > len(self.spec.stages):
            return {}
        stage = self.spec.stages[t - 1]
        support, indices = stage.support(previous), range(1, stage.outcomes + 1)
        outcomes = [self._outcome(t, state, Points({}, w, previous)) if w in support else {} for w in indices]
        if not stage.block and not stage.risk:
            return combined(*zip(map(on_paper, stage.nominal(previous)), outcomes))
        value = combined((1, self.program.column()), (-1, self.program.column()))
        is_robust = not stage.block or stage.block.robust
        assert is_robust or (t, stage.outcomes, self.spec.stages[0].outcomes) == (2, 2, 1)
        self.program.require(self._answer(stage, previous, value, outcomes, indices if is_robust else self.hope), "<=")
        self.nodes += [(stage, previous, value, outcomes)] * is_robust
        return value

    def _outcome(self, t, state, data):
        stage = self.spec.stages[t - 1]
        forms = dict(zip(self.spec.incoming(t), state, strict=True))
        forms |= {Ref(name): forms[Ref(name, 1)] for name in self.spec.initial}
        forms |= {ref: self._decision(t, ref, v, data) for v in stage.states + stage.variables for ref in v.refs}
        by_factors = {(ref,): form for ref, form in forms.items()} | {(): {ONE: 1}}

        def linear(expression):
            return combined(*((_at(data, term.coefficient), by_factors[term.factors]) for term in expression))

        for row in stage.rows:
            self.program.require(combined((1, linear(row.left)), (-_at(data, row.right), {ONE: 1})), row.relation)
        future = self._node(t + 1, [forms[ref] for ref in self.spec.handed_on(t)], data.outcome)
        return combined((self.spec.sign, linear(stage.objective)), (1, future))

    def _decision(self, t, ref, variable, data):
        if variable.kind != "continuous":
            return {ONE: on_paper(self.setting[t, data.outcome, ref])}
        form = self.program.column() | {ONE: _at(data, variable.lower)}
        if variable.upper != math.inf:
            self.program.require(combined((1, form), (-_at(data, variable.upper), {ONE: 1})), "<=")
        return form


def _at(data, number):
    return on_paper(float(data.number(number)))
