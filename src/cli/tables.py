"""`--tables`, of `dro solve` and `dro simulate`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..dsl.errors import UsageError
from . import common
from .progress import live_progress

if TYPE_CHECKING:
    from ..api import Model
    from ..api.policies.simulation import Simulation
    from ..api.solving.result import Result

Tables = Annotated[
    str | None,
    Option("--tables", metavar="FOLDER|FILE.xlsx", help="Write every decision, let and random, in every stage."),
]
PathDuals = Annotated[bool, Option("--duals", help="With --tables, add the prices of the labelled constraints.")]


def require_place(path: str | None, inputs: list[str], *outputs: str | None) -> None:
    """Refuse, before long work, a place that cannot be written, or where a table might replace another file in use."""
    if path is None:
        return
    from ..api.records.spreadsheets import is_workbook, require_room

    require_room(path)
    used = [*inputs, *filter(None, outputs)]
    if is_workbook(path):
        common.require_outputs(used, path)
        return
    folder = os.path.realpath(path)
    for file in used:
        real = os.path.realpath(file)
        if real == folder or (os.path.dirname(real) == folder and real.lower().endswith(".csv")):
            raise UsageError(f"the tables in `{path}` could replace `{file}`", hint="name another folder")


def require_listable(model: Model, attitude: str | None) -> None:
    """Refuse, before the solve, a tree that is too large for tables."""
    from ..api.instances.instance import turned
    from ..api.policies.walking import require_small_tree
    from ..compiler.grounding import ground

    require_small_tree(ground(model.tree, turned(model.inputs, attitude))[0], model.inputs.size_limit)


def write_tables(found: Result | Simulation, path: str, duals: bool, quiet: bool) -> None:
    with live_progress(quiet, lambda _: "making the tables"):
        notes = found.tables.write(path, duals=duals)
    common.warn([] if quiet else [f"note: {note}" for note in notes])
