"""How a policy graph holds a decision that is taken before its stage's outcome is seen.

The stage before decides `y` in a column named `next(y)`, and passes it on as a state. It enters its own stage as `y`.
If stage 1 has such decisions, the graph starts with an opening stage, numbered 0, that does nothing but take them.
"""

from __future__ import annotations

import re

OPENING = 0
"""The number of the opening stage."""


def early_name(name: str) -> str:
    """What the stage before calls an `ahead` decision, or a constraint on such decisions."""
    return f"next({name})"


def is_early(name: str) -> bool:
    return name.startswith("next(")


def written_name(name: str) -> str:
    """`y[1]`, for `next(y)[1]`. Any other name stays as it is."""
    return re.sub(r"^next\(([^)]*)\)", r"\1", name)
