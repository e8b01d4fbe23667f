"""The chosen case of each disjunction, read from its indicators."""

from __future__ import annotations

from .values import Values

NO_CASE = "(no named case)"


def split_cases(families: list[Values]) -> tuple[list[Values], dict[str, str]]:
    """The families that are not case indicators, and the choices, as in `{"oven[deck]": "lit"}`.

    A disjunction has `NO_CASE` if it lies in a case that was not chosen, or if its chosen case has no name.
    """
    others: list[Values] = []
    chosen: dict[str, str] = {}
    for family in families:
        block = family.block
        disjunction, _, case = block.name.partition(".")
        if not case:
            others.append(family)
            continue
        shared = disjunction.count("{}")
        owners = block._replace(name=disjunction, size=1, keys=block.keys[:shared])
        names = map(owners.label, range(block.size))
        for position, (name, value) in enumerate(zip(names, family.values())):
            chosen.setdefault(name, NO_CASE)
            if value > 0.5:
                chosen[name] = block._replace(name=case, size=1, keys=block.keys[shared:]).label(position)
    return others, chosen
