"""Grounds a whole model: its data, then each stage, then the links between stages."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ...dsl import syntax
from ...dsl.errors import Diagnostic, DroError, ModelError, Span
from ...dsl.limits import Limits, require_within
from ...dsl.members import Ints, Members, plain
from ..ir.ahead import OPENING
from ..ir.arrays import joined
from ..ir.box import Box
from ..ir.formulas import Formulas
from ..ir.graph import PolicyGraph
from ..ir.node import Node
from ..ir.rounding import plain_arithmetic
from ..ir.stage import Follower, Maximum, Realisations, Stage
from ..limits.imposing import with_limits
from ..robust.emptiness import require_a_path
from ..scaling import require_workable_numbers
from . import cycles, sets, sizes
from .ahead import AheadWalker, has_ahead, with_early_rows
from .blocks import Walker
from .boxes import with_box
from .curves import checked_curves
from .declarations import Declarations, Inputs
from .dependence import columns_read, reading
from .expressions import Evaluator
from .fixing import with_fixed
from .functions import earlier_name
from .ledger import Ledger
from .observed import Observation
from .outcomes import IncomingStates, NatureWalker, Outcomes, StageText
from .paths import Path
from .sheet import Sheet
from .stage import StageWalker
from .states import Family, StageStates, Version
from .symbols import MissingDataError, Parameter
from .table import Table


class _Draft(NamedTuple):
    """A stage that does not yet carry the states that only later stages read. `number` is as written."""

    node: syntax.Stage
    outcomes: Outcomes
    sheet: Sheet
    states: StageStates
    followers: list[Follower]
    box: Box | None
    basis: list[Realisations]
    formulas: Formulas
    number: int
    discount: float


def ground(model: syntax.ModelFile, inputs: Inputs) -> tuple[PolicyGraph, list[Diagnostic], Ledger]:
    """The model on its data, any warnings about the data, and the data itself."""
    with plain_arithmetic(inputs.is_format_1):
        graph, declarations = _graph(model, inputs, frozenset())
    graph = with_fixed(graph, inputs.fixed)
    graph = with_limits(with_early_rows(graph), inputs.plans)
    require_workable_numbers(graph, model)
    require_a_path(graph)
    if any(stage.box and (stage.box.moments or stage.box.ends) for stage in graph.stages):
        from ..moments.choosing import made_exact

        graph = made_exact(graph)
    return graph, declarations.warnings, declarations.ledger


def _graph(
    model: syntax.ModelFile, inputs: Inputs, multiplied_out: frozenset[Span]
) -> tuple[PolicyGraph, Declarations]:
    """A square that turns out to be no cone is grounded again as a product, which integers and states may be in."""
    drafts, repeats_from, declarations = draft(model, model.statements, inputs, multiplied_out)
    if not drafts:
        raise ModelError("the model has no stage", model.source.name, hint="add `stage 1 { ... }`")
    stages, spans = checked_curves(_linked(drafts, repeats_from))
    if spans:
        return _graph(model, inputs, multiplied_out | spans)
    return PolicyGraph(stages, maximizes(model), repeats_from), declarations


def draft(
    model: syntax.ModelFile, statements: syntax.Body, inputs: Inputs, multiplied_out: frozenset[Span] = frozenset()
) -> tuple[list[_Draft], int | None, Declarations]:
    """Ground some or all of a model's statements, and leave the stages unlinked.

    If there is a cycle, this gives the position at which it starts, and the last draft is that stage once more.
    """
    walker, limits = _ModelWalker(declarations := Declarations(model, inputs), inputs), Limits(inputs.size_limit)
    limits.allow_recursion()
    with np.errstate(all="ignore"):
        ev = Evaluator(ChainMap(), limits, widens_cones=inputs.widens_cones, multiplied_out=multiplied_out)
        walker.run(ev, statements, Table())
    start = None if walker.repeats_from is None else len(walker.opening) + walker.repeats_from
    return walker.opening + walker.drafts, start, declarations


class _ModelWalker(Walker):
    def __init__(self, declarations: Declarations, inputs: Inputs) -> None:
        super().__init__(declarations, None)
        self._inputs, self._data = inputs, declarations
        self._families: dict[str, Family] = {}
        self._path, self._size = Path(), 0
        self._texts: list[StageText] = []
        self.drafts: list[_Draft] = []
        self.opening: list[_Draft] = []
        self.repeats_from: int | None = None

    def handle(self, ev: Evaluator, node: syntax.Statement, table: Table) -> None:
        if isinstance(node, syntax.Repeat) and self.drafts:
            self._repeat(ev, node)
        if not isinstance(node, syntax.Stage):
            return
        text = StageText(node)
        numbers = _numbers(ev, node, len(self.drafts))
        for done, number in enumerate(numbers, 1):
            if number != (expected := len(self.drafts) + 1):
                message = f"stage {expected} must come next, but this is stage {number}"
                raise ModelError(message, node.number.span, hint="the blocks must cover 1, 2, ... in order")
            self._texts.append(text)
            self._add(ev, expected)
            self._check_growth(ev, node, done, len(numbers) - done)

    def _add(self, ev: Evaluator, number: int) -> None:
        """Ground the stage that is written as `number`, as the next in time."""
        text, inner = self._texts[number - 1], ev.nested(memory={})
        if index := text.node.name:
            inner.scope[index] = Parameter(Members([], 1), np.array([float(number)]))
        self._data.stage = number
        try:
            self.drafts.append(self._stage(inner, text, len(self.drafts) + 1, number))
        except DroError as error:
            if not isinstance(error, MissingDataError):
                again = ", when it repeats" if number <= len(self.drafts) else ""
                error.add_context(f"in stage {number}" + (f" ({index} = {number})" if index else "") + again)
            raise
        self._data.stage = None

    def _repeat(self, ev: Evaluator, node: syntax.Repeat) -> None:
        """Ground further laps until the cycle closes, or up to the length of a truncation, whose stages count on."""
        first = cycles.first_repeated(ev, node, [each.discount for each in self.drafts])
        if self._path.steps:
            hint = "give it samples, or a `scenario` line with finitely many outcomes"
            raise ModelError("an endless model cannot have a random value with only a range", node.span, hint=hint)
        numbers, length = range(first, len(self.drafts) + 1), self._inputs.unroll
        if length is not None:
            require_within(length, ev.limits.stages, "stages", node.span, "unroll fewer stages")
            del self.drafts[length:]
        for number in cycle(numbers):
            if len(self.drafts) == length or self.repeats_from is not None:
                break
            self._add(ev, number)
            self._check_growth(ev, self.drafts[-1].node, 1, 0)
            if length is None:
                self.repeats_from = self._same_as_the_last(node, numbers)
        if length is not None:
            self.drafts = [each._replace(number=time) for time, each in enumerate(self.drafts, 1)]

    def _same_as_the_last(self, node: syntax.Repeat, numbers: range) -> int | None:
        """The position of a stage, some laps back, that is entered just as the latest is. It is never 0."""

        def past(position: int) -> Hashable:
            before, own = self.drafts[position - 1 : position + 1]
            return cycles.past(position + 1, self._families, before.outcomes, own.outcomes)

        last, lap = len(self.drafts) - 1, len(numbers)
        earliest = max(1, numbers[0] - 1, *(self._inputs.observed or ()))
        if last - earliest > cycles.MOST_LAPS * lap:
            message = f"the outcomes still differ from lap to lap after {cycles.MOST_LAPS} laps"
            raise ModelError(message, node.span, hint="keep each scenario index within one finite set")
        now = past(last)
        return next((position for position in range(last - lap, earliest - 1, -lap) if past(position) == now), None)

    def _check_growth(self, ev: Evaluator, node: syntax.Stage, done: int, to_come: int) -> None:
        """Once two stages of a block have the same size, the rest are taken to have it too."""
        last = self.drafts[-1].sheet.size
        self._size += last
        is_steady = done > 1 and self.drafts[-2].sheet.size == last
        head = node.span._replace(end=node.number.span.end)
        require_within(self._size + is_steady * to_come * last, ev.limits.total, "columns and entries in all", head)

    def _stage(self, ev: Evaluator, text: StageText, number: int, written: int) -> _Draft:
        """`number` counts the stages in time. On the later laps of a cycle, it is past the `written` one."""
        before = self.drafts[-1].outcomes if self.drafts else Outcomes.before_the_first()
        context = (self._families, number, text.node.body, text.indices | set(before.names))
        observed = self._inputs.observed
        seen = None if observed is None else Observation(text.node, observed.get(number, {}))
        if has_ahead(text.node):
            self._decide_ahead(ev.nested(memory={}, states=IncomingStates(*context)), text)
        outcomes = self._outcomes(ev.nested(memory={}, states=IncomingStates(*context)), text, before, seen)
        sheet = Sheet(outcomes.size, ev.limits)
        sheet.curves = []
        states = StageStates(*context, sheet)
        ev = ev.nested(sheet=sheet, states=states)
        ev.random.update(outcomes.names, text.looks_back & before.names.keys())
        ev.scope.update(outcomes.arrays)
        ev.scope.update({earlier_name(name): array for name, array in before.arrays.items()})
        walker = StageWalker(self.declarations, outcomes.table(), ev, self._path, number, text.node.name, seen)
        walker.run_stage(ev, text.node.body)
        for name in self._inputs.passed[number - 2] if 1 < number <= len(self._inputs.passed) else ():
            states.keep(name)
        self._path.remember(number, ev)
        if sheet.planner_limits and not (self.drafts or self.opening):
            self._open(ev, text)
        return _Draft(
            text.node,
            outcomes,
            sheet,
            states,
            walker.followers,
            walker.box,
            walker.basis,
            Formulas(walker.formulas),
            written,
            walker.discount or 1.0,
        )

    def _outcomes(self, ev: Evaluator, text: StageText, before: Outcomes, seen: Observation | None) -> Outcomes:
        return NatureWalker(self.declarations, text, before, self._inputs.attitude, seen).ground(ev)

    def _open(self, ev: Evaluator, text: StageText) -> None:
        """Start the model with an opening stage, for what is decided before stage 1's outcome."""
        certain = replace(Outcomes.before_the_first(), nodes=(Node.fixed(np.zeros(1, np.intp)),))
        states = StageStates(self._families, OPENING, (), set(), sheet := Sheet(1, ev.limits))
        self.opening = [_Draft(text.node, certain, sheet, states, [], None, [], Formulas(), OPENING, 1.0)]

    def _decide_ahead(self, ev: Evaluator, text: StageText) -> None:
        """Add a stage's `ahead` decisions to the stage before. For stage 1, that is an opening made for them."""
        if not self.drafts:
            self._open(ev, text)
        before = (self.drafts or self.opening)[-1]
        ev.random.update(text.indices, set(before.outcomes.names) & text.looks_back)
        AheadWalker(self.declarations, before.states).run(replace(ev, sheet=before.sheet), text.node.body, Table())
        if not (self.drafts or before.sheet.shown):
            self.opening = []


def _numbers(ev: Evaluator, node: syntax.Stage, before: int) -> list[int | float | str]:
    if not node.name:
        return [plain(ev.number(node.number, Table()))]
    count = sizes.known_size(ev, node.number, frozenset()) or sets.whole(ev, node.number, Table()).size
    require_within(before + count, ev.limits.stages, "stages", node.number.span, "use fewer stages")
    members = sets.whole(ev, node.number, Table())
    return [key[0] for key in members.keys()]


def _linked(drafts: list[_Draft], repeats_from: int | None, later: Iterable[Version] = ()) -> tuple[Stage, ...]:
    stages = []
    needed = list(later)
    follows: Ints = np.zeros(drafts[-1].outcomes.size, np.intp)
    remembered: tuple[str, ...] = ()
    if repeats_from is not None:
        *drafts, again = drafts
        follows, remembered = again.outcomes.history, again.outcomes.looks_back
        for each in drafts[repeats_from:]:
            for own in each.outcomes.nodes:
                columns_read(own, each.states)  # what nature reads must enter too
        needed = cycles.needed_at_the_seam([each.states for each in drafts[repeats_from:]])
    for node, outcomes, sheet, states, followers, box, basis, formulas, number, discount in reversed(drafts):
        read = [columns_read(own, states) for own in outcomes.nodes]
        needed, incoming, passed = states.link(needed)
        stages.append(
            Stage(
                number,
                node.span,
                sheet.builder.build(),
                incoming,
                joined([family.columns for family in passed]),
                joined(list(states.decided.values())),
                joined([states.before(version) for version in states.decided]),
                tuple(reading(own, columns, incoming) for own, columns in zip(outcomes.nodes, read)),
                follows,
                outcomes.columns,
                tuple(sheet.shown),
                tuple(sheet.definitions),
                sheet.disjunctions(),
                tuple(followers),
                realisations=tuple(basis),
                passed=passed,
                received=tuple(map(states.received, needed)),
                remembered=remembered,
                discount=discount,
                formulas=formulas,
                limits=tuple(sheet.planner_limits),
                curves=tuple(sheet.curves or ()),
                notes=tuple(sheet.notes),
            )
        )
        stages[-1] = with_box(_with_adjustable(stages[-1]), box)
        follows, remembered = outcomes.history, outcomes.looks_back
    return tuple(reversed(stages))


def _with_adjustable(stage: Stage) -> Stage:
    """Tell the stage's maxima which variables may follow them."""
    if not stage.definitions:
        return stage
    system = stage.system
    read = system.marking(stage.incoming, stage.outgoing, *(follower.leader for follower in stage.followers))
    columns = np.flatnonzero(system.marking(*(family.columns for family in stage.variables)) & ~system.integer & ~read)
    definitions = (d._replace(adjustable=columns) if isinstance(d, Maximum) else d for d in stage.definitions)
    return replace(stage, definitions=tuple(definitions))


def _directions(node: syntax.Node) -> Iterator[syntax.Objective | syntax.Ambiguity]:
    for child in node.children():
        if isinstance(child, syntax.Objective | syntax.Ambiguity):
            yield child
        elif isinstance(child, syntax.Stage | syntax.If):
            yield from _directions(child)


def maximizes(model: syntax.ModelFile) -> bool:
    first = next(_directions(model), None)
    return first is not None and (first.sense if isinstance(first, syntax.Objective) else first.keyword)[:3] == "max"
