"""A result as text for people."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from textwrap import shorten

from ...backends.policies.rule import Rule
from ...dsl.errors import counted
from .cases import split_cases
from .moves import Move
from .solve import SolveRecord
from .text import MOST_ENTRIES, entries, figure, outcome_name, table
from .values import Values

_MOST_OUTCOMES = 4
_WIDEST = 110
_UNSEEN_GAP = 1e-6
MEANINGS = {
    "converged": "the bound has stalled, but the gap is not closed",
    "feasible": "an approximation, not proven best",
    "limit": "the time or the iterations ran out",
    "interrupted": "the best so far",
    "infeasible": "no policy meets the constraints in every outcome",
    "unbounded": "the objective can be improved without end",
}


def summary(result: SolveRecord) -> str:
    rows = [("status", result.status + (f" ({MEANINGS[result.status]})" if result.status in MEANINGS else ""))]
    if result.status not in ("infeasible", "unbounded"):
        rows += [("objective", f"{figure(result.objective)} ({result.sense})"), ("bound", figure(result.bound))]
    if result.gap is not None and (result.status != "optimal" or result.gap > _UNSEEN_GAP):
        rows.append(("gap", f"{100 * result.gap:.3g}%"))
    if estimate := result.estimate:
        low, high = estimate["interval"]
        about = f"95% interval {low:.6g} to {high:.6g}; {estimate['paths']} paths, nominal probabilities"
        rows.append(("estimate", f"{estimate['mean']:.6g} for the policy by cuts, not proven ({about})"))
    count = counted(result.iterations, "iteration")
    lines = table([*rows, ("method", f"{result.method}, {count}, {result.seconds:.2f} s")], "")
    for move in result.moves[:_MOST_OUTCOMES]:
        lines += _move(move, len(result.moves) > 1)
    if (more := len(result.moves) - _MOST_OUTCOMES) > 0:
        lines += ["", f"... and {counted(more, 'more outcome')} of the first stage; --json has them all"]
    if result.diagnosis:
        lines += ["", str(result.diagnosis)]
    return "\n".join([*lines, *_rules(result), *_worst_path(result)])


def telling_rules(result: SolveRecord) -> list[Rule]:
    """The rules that are neither 0 nor among the first decisions."""
    return [rule for rule in result.rules if rule.slopes or (rule.stage > 1 and (rule.constant or rule.levels))]


def _rules(result: SolveRecord) -> Iterator[str]:
    if rules := telling_rules(result):
        yield from ("", "rules (x@2 is x in stage 2)")
        yield from (f"  {shorten(str(rule), _WIDEST, placeholder=' ...')}" for rule in rules[:MOST_ENTRIES])
        if (more := len(rules) - MOST_ENTRIES) > 0:
            yield f"  ... and {more:,} more that are not 0; --json has them all"


def _worst_path(result: SolveRecord) -> Iterator[str]:
    if path := result.worst_path:
        yield from ("", "worst path")
        for stage, values in islice(path.items(), MOST_ENTRIES):
            parts = [f"{name} = {f'{v:.7g}' if isinstance(v, float) else v}" for name, v in values.items()]
            yield f"  stage {stage}: {shorten(', '.join(parts), _WIDEST, placeholder=' ...')}"
        if (more := len(path) - MOST_ENTRIES) > 0:
            yield f"  ... and {counted(more, 'more stage')}; --json has them all"


def decision_lines(families: list[Values]) -> list[str]:
    """The values of the variables, and then the chosen case of each disjunction."""
    variables, chosen = split_cases(families)
    rows = list(islice(chosen.items(), MOST_ENTRIES))
    if (more := len(chosen) - MOST_ENTRIES) > 0:
        rows.append(("...", f"{counted(more, 'more disjunction')}; --json has them all"))
    return [*entries(variables), *(["chosen cases", *table(rows)] if rows else [])]


def _move(move: Move, is_one_of_many: bool) -> Iterator[str]:
    if move.variables:
        yield from ("", "first stage" + (f", if {outcome_name(move.indices)}" if is_one_of_many else ""))
        yield from decision_lines(move.variables)
    for name, own in move.followers.items():
        if own:
            yield from ("", f"follower {name}", *decision_lines(own))
    if move.worst_case:
        moved = sorted(move.worst_case, key=lambda row: -abs(row["probability"] - row["nominal"]))[:MOST_ENTRIES]
        shown = [row for row in move.worst_case if row in moved]
        rows = [(outcome_name(row["outcome"]), f"{row['nominal']:.4f}", f"{row['probability']:.4f}") for row in shown]
        yield ""
        yield from table(
            [
                (f"nature in stage {move.nature_stage}", "nominal", "chosen"),
                *((f"  {name}", *rest) for name, *rest in rows),
            ],
            "",
        )
        if more := len(move.worst_case) - len(shown):
            yield f"  ... and {counted(more, 'other outcome')}, moved no more than these"
