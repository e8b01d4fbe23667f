"""`dro solve --duals`."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..dsl.errors import DroError
from . import common

if TYPE_CHECKING:
    from ..api import Result

Duals = Annotated[bool, Option("--duals", help="Show the prices of the first stage's labelled constraints.")]


def with_duals(result: Result, as_json: bool) -> str:
    """The result and its prices. If it has none, a warning says why, and the result is still shown."""
    from ..api.records.duals import duals_text, notes_of

    try:
        duals = result.duals
    except DroError as error:
        common.warn([own._replace(severity="warning") for own in error.diagnostics])
        return (
            json.dumps(result.to_dict() | {"duals": None, "duals_notes": [error.message]}) if as_json else str(result)
        )
    each = duals if isinstance(duals, list) else [duals]
    if as_json:
        return json.dumps(result.to_dict() | {"duals": duals, "duals_notes": notes_of(each)})
    return "\n".join([str(result), *duals_text(each, result.moves)])
