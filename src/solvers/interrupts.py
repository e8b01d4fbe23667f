"""Keeps Ctrl-C and time limits working while a library solves, or while code that reads no clock runs."""

from __future__ import annotations

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from math import inf
from time import monotonic
from types import CodeType
from typing import Any, TypeVar

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.5
_BACKGROUND = "drolang-solver"
_shielded: set[CodeType] = set()


class Overdue(BaseException):
    """Work was broken off because its time was up. Like Ctrl-C, it may come between any two instructions."""


def shielded(function: Function) -> Function:
    """Mark a function that a time limit must not break off."""
    _shielded.add(function.__code__)
    return function


class _Breaker:
    """Lets another thread end the work that `run` does."""

    def __init__(self, is_due: Callable[[], bool] = lambda: True) -> None:
        self._is_due = is_due
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._thread: int | None = None

    def run(self, work: Callable[[], T]) -> T:
        try:
            self._thread = threading.get_ident()
            return work()
        finally:
            with self._lock:
                self._ended.set()

    def break_after(self, seconds: float) -> None:
        threading.Thread(target=self._watch, args=(seconds,), name="drolang-watch", daemon=True).start()

    def _watch(self, seconds: float) -> None:
        while not self._ended.wait(min(seconds, threading.TIMEOUT_MAX)):
            with self._lock:
                if (
                    not self._ended.is_set()
                    and self._thread is not None
                    and self._is_due()
                    and _can_break(self._thread)
                ):
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread), ctypes.py_object(Overdue))
                    return
            seconds = _POLL_SECONDS


def _can_break(thread: int) -> bool:
    """Not during an import, which would leave a module half made."""
    frame = sys._current_frames().get(thread)
    while frame is not None and frame.f_code is not _Breaker.run.__code__:
        if frame.f_code in _shielded or frame.f_code.co_filename.startswith("<frozen importlib"):
            return False
        frame = frame.f_back
    return frame is not None


def within(seconds: float, work: Callable[[], T], is_due: Callable[[], bool] = lambda: True) -> T:
    """Call `work` in this thread, and raise `Overdue` in it if it is still running after `seconds`, once it
    `is_due`."""
    if seconds == inf:
        return work()
    breaker = _Breaker(is_due)

    def watched() -> T:
        breaker.break_after(seconds)
        return work()

    return breaker.run(watched)


def in_background(work: Callable[[], T], seconds: float, stop: Callable[[], None] | None = None) -> T:
    """Call `work` in another thread and wait, since Python handles signals only between its own instructions.

    On Ctrl-C, or with `Overdue` after `seconds`, the work is asked to stop, by `stop` or else at its next
    instruction. It is left to end by itself if it does not do so at once.
    """
    results: list[T] = []
    errors: list[BaseException] = []
    breaker, running, deadline = _Breaker(), threading.Lock(), monotonic() + seconds

    def attempt() -> None:
        try:
            results.append(breaker.run(work))
        except BaseException as error:
            errors.append(error)
        finally:
            running.release()

    running.acquire()
    try:
        threading.Thread(target=copy_context().run, args=(attempt,), name=_BACKGROUND, daemon=True).start()
        while not running.acquire(timeout=_POLL_SECONDS):
            _reclaim_ctrl_c()
            if monotonic() > deadline:
                raise Overdue
    except BaseException:
        if stop:
            stop()
            running.acquire(timeout=0 if results or errors else _GRACE_SECONDS)
        else:
            breaker.break_after(0.0)
        raise
    if errors:
        raise errors.pop()
    return results[0]


def _reclaim_ctrl_c() -> None:
    """CBC installs a handler of its own for the root LP, which would swallow the signal."""
    if (handler := signal.getsignal(signal.SIGINT)) is not None:
        with suppress(ValueError):  # only the main thread may
            signal.signal(signal.SIGINT, handler)


def has_stragglers() -> bool:
    """Whether work that was given up is still running. Python's usual exit may crash under it."""
    return any(thread.name == _BACKGROUND for thread in threading.enumerate())
