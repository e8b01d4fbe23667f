"""How large a model may be. One number, the size limit, raises all the limits in proportion."""

from __future__ import annotations

import sys
from typing import NamedTuple

from .errors import LimitError, Span

SIZE_LIMIT = 50_000_000
_DEEPEST = 1000
_FRAMES_A_LEVEL = 20


class Limits(NamedTuple):
    """`entries` is the size limit. Below its default, it leaves the others as they are."""

    entries: int = SIZE_LIMIT

    def _raised(self, default: int) -> int:
        return max(default, int(default * min(self.entries, 1e18) // SIZE_LIMIT))

    @property
    def total(self) -> int:
        """The columns and matrix entries of all the stages together."""
        return self._raised(SIZE_LIMIT)

    @property
    def stages(self) -> int:
        return self._raised(100_000)

    @property
    def pieces(self) -> int:
        """The ways in which the cases of an ambiguity block may combine."""
        return self._raised(10_000)

    @property
    def distances(self) -> int:
        """The pairs of outcomes in a Wasserstein ball that is not on a line. Each takes less work than an entry."""
        return self._raised(10 * SIZE_LIMIT)

    @property
    def depth(self) -> int:
        """The levels of a syntax tree, and the links in a chain of `let`s. The passes recurse over both."""
        return min(self._raised(100), _DEEPEST)

    def allow_recursion(self) -> None:
        """Let Python recurse as far as a raised depth needs."""
        if self.depth > Limits().depth:
            sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_A_LEVEL * self.depth))

    def too_deep(self, span: Span, advice: str) -> LimitError:
        hint = advice + (", or raise the limit with --size-limit" if self.depth < _DEEPEST else "")
        return LimitError(f"this is nested too deeply: the limit is {self.depth} levels", span, hint=hint)


def require_within(count: float, limit: int, noun: str, span: Span | None, advice: str = "use smaller sets") -> None:
    """Refuse what the span stands for, or else the statement at hand, if it makes too many of something."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.1e}" if count < 1e300 else "more than 1e300"
        subject = f"`{span.text}`" if span and span.end - span.start <= 60 else "this"
        hint = f"{advice}, or raise the limit with --size-limit"
        raise LimitError(f"{subject} makes {shown} {noun}, above the limit of {limit:,}", span, hint=hint)
