"""The cut families, under the names that `--cuts` takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ....subproblems.subproblem import Subproblem
from .benders import Benders
from .generator import CutGenerator
from .hull import Hull
from .integer import IntegerOptimality
from .lagrangian import Lagrangian
from .strengthened import Strengthened

CUT_FAMILIES: dict[str, type[CutGenerator]] = {
    "benders": Benders,
    "strengthened": Strengthened,
    "integer": IntegerOptimality,
    "lagrangian": Lagrangian,
    "hull": Hull,
}


class Families(NamedTuple):
    """The families to try at a state, in turn. Unless `all_of_them`, the first that gives a new cut will do."""

    names: Sequence[str]
    all_of_them: bool = False


def families_for(
    subproblem: Subproblem, asked: Sequence[str], tight: bool = False, is_solved: bool = False
) -> Families:
    """Those that were `asked` for, or else from the cheapest up to one that is exact for binary states.

    If the cut must be `tight`, all are used. Where the MIPs are solved already, strengthening would only add more.
    """
    if asked:
        return Families(asked, True)
    strongest = "integer" if subproblem.is_binary else "lagrangian"
    return Families(("benders", strongest) if tight and is_solved else ("benders", "strengthened", strongest), tight)
