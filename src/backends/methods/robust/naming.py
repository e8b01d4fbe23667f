"""Puts rules and paths into the user's names and units."""

from __future__ import annotations

import numpy as np

from ....compiler.robust.form import Form
from ....dsl.members import Bools, Floats
from ...policies.rule import Rule

_NEGLIGIBLE = 1e-14
"""A smaller constant, against the unit of its variable, is rounding. So is a smaller share of a rule's terms."""


def linear_rules(form: Form, constant: Floats, slopes: Floats, ruled: Bools | None = None) -> list[Rule]:
    """The user's variables among `x = constant + slopes @ path`; only those marked in `ruled`, if it is given."""
    keys, rules = coordinate_keys(form), []
    for own in form.stages:
        for family in own.stage.variables:
            origin, step = (np.broadcast_to(part, len(family.columns)) for part in (family.origin, family.step))
            for k, column in enumerate(own.place[family.columns].tolist()):
                if ruled is None or ruled[column]:
                    row = step[k] * slopes[column] / form.units
                    terms = np.abs(slopes[column])
                    used = np.flatnonzero(terms > _NEGLIGIBLE * (abs(constant[column]) + terms.sum())).tolist()
                    named = dict(zip((keys[i] for i in used), row[used].tolist()))
                    start = float(origin[k] + step[k] * constant[column])
                    start = start if abs(start) > _NEGLIGIBLE * abs(step[k]) else 0.0
                    rules.append(Rule(family.block.label(k), own.stage.number, start, named))
    return rules


def fixed_note(example: str) -> str:
    return f"decisions with a random coefficient, such as {example}, are fixed in advance"


def coordinate_keys(form: Form) -> list[tuple[int, str]]:
    """The stage's number and the name of each coordinate."""
    return [(form.stages[position].stage.number, name) for position, name in zip(form.revealed.tolist(), form.names)]


def named_path(form: Form, path: Floats) -> dict[int, dict[str, float]]:
    """The coordinates of a path, by stage and name."""
    named: dict[int, dict[str, float]] = {}
    for (stage, name), value in zip(coordinate_keys(form), (path * form.units).tolist()):
        named.setdefault(stage, {})[name] = float(f"{value:.15g}") + 0.0
    return named
