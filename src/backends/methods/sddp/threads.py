"""Runs work in the kernel on several threads, which it allows since it releases the interpreter's lock."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")


class Threads:
    """This thread and `count - 1` others, which start when they are first needed."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._others: ThreadPoolExecutor | None = None

    def map(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        if len(tasks) < 2:
            return [task() for task in tasks]
        if self._others is None:
            from concurrent.futures import ThreadPoolExecutor

            self._others = ThreadPoolExecutor(self.count - 1, "drolang-kernel")
        futures = [self._others.submit(task) for task in tasks[1:]]
        return [tasks[0](), *(future.result() for future in futures)]

    def close(self) -> None:
        if self._others:
            self._others.shutdown()
