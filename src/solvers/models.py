"""Starts python-mip models."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING

from ..dsl.errors import UsageError
from .engine import check_name
from .program import Rows

if TYPE_CHECKING:
    import mip

_HINTS = {
    "cbc": "reinstall the packages mip and cbcbox, or use the solver `highs`",
    "gurobi": "install Gurobi with a licence and set GUROBI_HOME, or use the solver `cbc` or `highs`",
    "highs": "install the package highsbox, or use the solver `cbc`",
}


def new_model(solver: str) -> mip.Model:
    """An empty model that logs nothing."""
    check_name(solver)
    try:
        import mip
    except ImportError:
        raise UsageError("this needs the package python-mip", hint="pip install 'drolang[cbc]'") from None
    try:
        with _without_output():
            model = mip.Model(solver_name=solver)
            model.verbose = 0
    except (OSError, NameError, mip.MipBaseException) as error:
        reason = " ".join(str(error).split()).partition(". ")[0]
        raise UsageError(f"python-mip cannot start the solver `{solver}`: {reason}", hint=_HINTS[solver]) from error
    if solver == "cbc":
        # cffi looks a function up under a lock. A model that is collected while that is held would wait for ever.
        mip.cbc.cbclib.Cbc_deleteModel  # noqa: B018
    return model


@contextmanager
def _without_output() -> Iterator[None]:
    """Gurobi prints its licence before it can be told to be quiet."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def row_terms(rows: Rows, variables: Sequence[mip.Var]) -> Iterator[dict[mip.Var, float]]:
    members, values = [variables[column] for column in rows.columns.tolist()], rows.values.tolist()
    for begin, end in pairwise(rows.starts.tolist()):
        yield dict(zip(members[begin:end], values[begin:end]))
