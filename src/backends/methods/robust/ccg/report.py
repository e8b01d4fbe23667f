"""Hands a proven policy to the incumbent, in the user's names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .....compiler.robust.chain import Role
from .....compiler.robust.form import Form
from .....compiler.robust.paths import ExtensiveForm
from .....dsl.members import Floats
from .....solvers import Solvers
from ....policies.record import Decision
from ....policies.rule import Rule
from ....policies.ruled import RulePolicy
from ....run.context import Context
from ..naming import coordinate_keys, linear_rules, named_path
from .master import Candidate, Master
from .rounding import rounded_paths
from .solvers import solvers_of


def adopt(
    form: Form,
    master: Master,
    policy: Candidate,
    value: float,
    worst: Floats | None,
    context: Context,
    caveat: str | None = None,
) -> None:
    """Offer a policy to the incumbent. `worst` is its costliest path, if that need not be one of the master's."""
    x, totals = master.replay()
    (points, outcomes), first = master.paths, form.stages[0]
    order = np.argsort(-totals, kind="stable")
    starts = [order[(outcomes[order, 0] == w).argmax()] for w in first.stage.nodes[0].outcomes]
    decisions = [Decision(first.point(x[k], points[k, 1:])) for k in starts]
    if worst is not None and first.seen and (along := _along(form, policy, worst, solvers_of(context))) is not None:
        decisions = [Decision(first.point(along, worst[1:]))]
    path = named_path(form, (points[order[0]] if worst is None else worst)[1:])
    if form.polytope is None:
        for own, outcome in zip(form.stages, outcomes[order[0]].tolist()):
            if indices := own.stage.indices(outcome):
                path[own.stage.number] = indices | path.get(own.stage.number, {})  # type: ignore[assignment]
    flat, planned = np.zeros((form.width, len(form.names))), policy.roles == Role.PLANNED
    settings = [linear_rules(form, setting, flat, planned) for setting in policy.settings if planned.any()]
    rules, named, notes = list(_rules(form, policy)), dict(sorted(path.items())), list(_listed(settings))
    ruled = RulePolicy(first=decisions, rules=rules, settings=settings, worst_path=named, notes=notes, caveat=caveat)
    context.incumbent.offer_policy(value, ruled)


def _along(form: Form, policy: Candidate, path: Floats, solvers: Solvers) -> Floats | None:
    """The decisions, on one path, of a policy that has one setting."""
    extensive, values = ExtensiveForm(form, rounded_paths(form, [path]), weights=1.0), policy.functions @ path
    for column, steps in policy.steps.items():
        values[column] = steps.at(path)
    x, ruled = extensive.x[0], policy.roles != Role.FREE
    extensive.draft.hold(x[ruled], values[ruled])
    found = extensive.draft.solve(solvers).values
    return None if found is None else found[x]


def _rules(form: Form, policy: Candidate) -> Iterator[Rule]:
    ruled = np.isin(policy.roles, [Role.FIXED, Role.LINEAR])
    yield from linear_rules(form, policy.functions[:, 0], policy.functions[:, 1:], ruled)
    flat = np.zeros((form.width, len(form.names)))
    for column, steps in policy.steps.items():
        alone = np.arange(form.width) == column
        at_levels = [linear_rules(form, np.full(form.width, level), flat, alone) for level in steps.levels]
        named = {
            key: slope for key, slope in zip(coordinate_keys(form), (steps.slopes[1:] / form.units).tolist()) if slope
        }
        for rules in zip(*at_levels):
            levels, thresholds = tuple(rule.constant for rule in rules), tuple(steps.thresholds.tolist())
            stepped = replace(rules[0], constant=0.0, slopes=named, thresholds=thresholds, levels=levels)
            yield stepped if thresholds else rules[0]


def _listed(settings: Sequence[Sequence[Rule]]) -> Iterator[str]:
    for number in dict.fromkeys(rule.stage for setting in settings for rule in setting):
        texts = [
            ", ".join(f"{r.name} = {r.constant:g}" for r in own if r.constant and r.stage == number) for own in settings
        ]
        yield f"the settings of stage {number}: " + "; or ".join(text or "all 0" for text in dict.fromkeys(texts))
