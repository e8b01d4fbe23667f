"""Gurobi, through the C library that python-mip loads."""

from __future__ import annotations

from ...dsl.errors import UsageError
from .engine import Engine


def load() -> type[Engine]:
    raise UsageError("Gurobi was not found", hint="use the solver `cbc` or `highs`")
