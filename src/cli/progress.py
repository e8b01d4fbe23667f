"""A live line of progress on a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..api import Progress


@contextmanager
def live_progress(quiet: bool, text_of: Callable[[Any], str] | None = None) -> Iterator[Callable[[Any], None] | None]:
    """Gives the callback for a solve, or for whatever `text_of` describes; None if nobody is watching."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    latest: list[Any] = [None]
    started, spinner = monotonic(), Spinner("dots")

    def draw() -> Spinner:
        spinner.update(text=Text(f"{monotonic() - started:.0f} s  {(text_of or describe)(latest[0])}"))
        return spinner

    with Live(get_renderable=draw, console=Console(stderr=True), transient=True, refresh_per_second=6):
        yield lambda progress: latest.__setitem__(0, progress)


def describe(progress: Progress | None) -> str:
    from ..backends.run.incumbent import gap_between

    if progress is None:
        return "working"
    bound, objective = ("-" if value is None else f"{value:.7g}" for value in (progress.bound, progress.objective))
    line = f"{progress.method}  iteration {progress.iterations}  bound {bound}  objective {objective}"
    if progress.bound is None or progress.objective is None:
        return line
    return f"{line}  gap {gap_between(progress.objective, progress.bound):.2%}"
