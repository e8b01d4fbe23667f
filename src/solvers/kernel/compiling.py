"""Loads the kernel, and compiles it at its first use on a machine. Running this module does so ahead of time."""

from __future__ import annotations

import sys
from contextlib import suppress
from functools import cache

import numpy as np

from ..clock import Clock
from .packing import BLANK

_ANNOUNCEMENT = "note: compiling the kernel for small LPs; this is done once, and takes some 20 seconds"


@cache
def _load() -> None:
    """Call each entry with nothing to do."""
    from .passes import run_pass
    from .solving import solve_many

    run_pass(BLANK[None], BLANK, 0, 0, 0.0)
    solve_many(BLANK, np.zeros((0, 0)), BLANK, BLANK[:0], BLANK)


def load_kernel(clock: Clock) -> None:
    """Import the kernel. If it has to be compiled, say so, and stop the clock meanwhile."""
    from .jit import cache_folder

    if (mark := cache_folder() / "compiled").exists() or _load.cache_info().currsize:
        return _load()
    print(_ANNOUNCEMENT, file=sys.stderr, flush=True)
    with clock.paused():
        _load()
    with suppress(OSError):
        mark.touch()


if __name__ == "__main__":
    load_kernel(Clock())
