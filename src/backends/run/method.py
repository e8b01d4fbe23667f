"""What a method must offer to be registered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.obstacle import Obstacle
from .context import Context
from .options import Options

Uncertainty = Literal["outcomes", "support", "set"]
"""What nature picks from: finitely many outcomes, a continuous support around samples, or an uncertainty set."""


@dataclass(frozen=True)
class Method:
    """`run` gets a linear graph for which `why_not` gave None. It offers what it proves, and may end by raising `Stop`.

    `why_not` is asked only about the kinds of `uncertainty` listed. `options` are those of the optional ones that it
    takes. If it `resumes`, it reads `context.earlier`. If it `gives_rules`, it has no policy until it has found some.
    Unless it `takes_squares`, a model with a square or a norm is refused for it.
    """

    name: str
    summary: str
    why_not: Callable[[PolicyGraph, Options], Obstacle | None]
    run: Callable[[PolicyGraph, Context], None]
    uncertainty: tuple[Uncertainty, ...] = ("outcomes",)
    options: tuple[str, ...] = ()
    resumes: bool = False
    gives_rules: bool = False
    takes_squares: bool = False
