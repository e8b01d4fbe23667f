"""The kernel's first use on a machine, which compiles it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress

from ..clock import Clock

_ANNOUNCEMENT = "note: compiling the kernel for small LPs; this is done once, and takes some 20 seconds"


def first_use(work: Callable[[], None], clock: Clock) -> None:
    """Run `work`, which calls every entry of the kernel. If that has to compile it, say so, and stop the clock."""
    from .jit import cache_folder

    if (mark := cache_folder() / "compiled").exists():
        return work()
    print(_ANNOUNCEMENT, file=sys.stderr, flush=True)
    with clock.paused():
        work()
    with suppress(OSError):
        mark.touch()
