"""The time that a solve has, and the exception that ends it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic

from .interrupts import Overdue, within

_OVERTIME, _LEAST_TIME = 1.2, 2.0
"""The first lets a method stop in good order before it is broken off. The second lets a tiny limit get through the
imports."""


class Stop(Exception):
    """Ends a method. `status` says why, unless the gap turns out to be closed."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class Clock:
    """Counts from its creation up to `limit` seconds. `now` reads the time, and may be replaced in a test.

    Work that reads no clock is broken off `overtime` after the limit, and no sooner than `least` after the start.
    """

    def __init__(
        self,
        limit: float | None = None,
        now: Callable[[], float] = monotonic,
        overtime: float = _OVERTIME,
        least: float = _LEAST_TIME,
    ) -> None:
        self.limit, self._now, self._started = inf if limit is None else limit, now, now()
        self._break_time, self._is_interrupted = max(self.limit + overtime, least), False
        self._paused_at: float | None = None

    @property
    def elapsed(self) -> float:
        return self._now() - self._started if self._paused_at is None else self._paused_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave some work out of the count."""
        self._paused_at = elapsed = self.elapsed
        try:
            yield
        finally:
            self._started = self._now() - elapsed
            self._paused_at = None

    def remaining(self) -> float:
        """The seconds that are left. If there are none, this stops the method."""
        if self._is_interrupted:
            raise Stop("interrupted")
        if self.limit == inf:
            return inf
        if (left := self.limit - self.elapsed) <= 0:
            raise Stop("limit")
        return left

    def check(self) -> None:
        """Stop the method if its time is up."""
        self.remaining()

    def interrupt(self) -> None:
        """Note a Ctrl-C. The method may record what it has found, and stops when it next reads the clock."""
        self._is_interrupted = True

    def seconds_to_break(self) -> float:
        """How long until work that reads no clock is broken off."""
        return max(0.0, self._break_time - self.elapsed)

    def enforce(self, work: Callable[[], None]) -> None:
        """Run some work so that it stops soon after the limit, whatever it is doing."""
        try:
            within(self.seconds_to_break(), lambda: self.keep_interrupts(work), lambda: not self.seconds_to_break())
        except Overdue:
            raise Stop("limit") from None

    def keep_interrupts(self, work: Callable[[], None]) -> None:
        """Run some work, and stop as interrupted if it met Ctrl-C, however it ended."""
        try:
            work()
        except Stop:
            if not self._is_interrupted:
                raise
        if self._is_interrupted:
            raise Stop("interrupted")
