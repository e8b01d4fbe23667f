"""Keeps Ctrl-C working while a library solves."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from typing import TypeVar

from .engine import Engine

T = TypeVar("T")

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.5


def _reclaim_ctrl_c() -> None:
    """CBC installs a handler of its own for the root LP, which would swallow the signal."""
    if (handler := signal.getsignal(signal.SIGINT)) is not None:
        signal.signal(signal.SIGINT, handler)


def interruptibly(engine: Engine, solve: Callable[[], T]) -> T:
    """Call `solve` in another thread, since Python handles signals only between its own instructions.

    On an interrupt the engine is asked to stop, and is left to end by itself if it does not do so at once.
    """
    if threading.current_thread() is not threading.main_thread():
        return solve()
    results: list[T] = []
    errors: list[Exception] = []
    done = threading.Event()

    def work() -> None:
        try:
            results.append(solve())
        except Exception as error:
            errors.append(error)
        finally:
            done.set()

    stop = engine.stopper()
    try:
        threading.Thread(target=work, name="drolang-solver", daemon=True).start()
        while not done.wait(_POLL_SECONDS):
            _reclaim_ctrl_c()
    except BaseException:
        if stop:
            stop()
            done.wait(_GRACE_SECONDS)
        raise
    if errors:
        raise errors[0]
    return results[0]
