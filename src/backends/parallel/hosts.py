"""The places where a call can run, behind one interface."""

from __future__ import annotations

import signal
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from ...dsl.errors import UsageError

_CONNECT_SECONDS = 10


class HostLostError(Exception):
    """The process that ran a call has died."""


class Hosts(ABC):
    """Numbered hosts. Calls to one host run in order, in one process while that lives, so it may keep objects."""

    count: int

    @abstractmethod
    def submit(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a call, and give a handle for `wait`."""

    @abstractmethod
    def wait(self, host: int, handle: Any, seconds: float | None) -> Any:
        """The call's result. Raises `TimeoutError` or `HostLostError` if there is none."""

    @abstractmethod
    def close(self, forget: Callable[[], None]) -> None:
        """End the work. `forget` frees what a process that lives on has kept."""


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that starts meanwhile inherits this, so Ctrl-C cannot reach it before it has come to ignore it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Processes(Hosts):
    """Spawned processes, which do not import the main module."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._executors = [self._spawn() for _ in range(count)]

    @staticmethod
    def _spawn() -> Any:
        from loky import ProcessPoolExecutor

        if sys.platform != "win32":
            resource_tracker.ensure_running()  # starting it later would lift `_interrupts_held`
        return ProcessPoolExecutor(1, initializer=_ignore_interrupts, env={"OPENBLAS_NUM_THREADS": "1"})

    def submit(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        from loky import BrokenProcessPool

        with _interrupts_held():
            try:
                return self._executors[host].submit(function, *arguments)
            except BrokenProcessPool:
                self._executors[host] = self._spawn()
                return self._executors[host].submit(function, *arguments)

    def wait(self, host: int, handle: Any, seconds: float | None) -> Any:
        from loky import BrokenProcessPool

        try:
            return handle.result(seconds)
        except BrokenProcessPool:
            raise HostLostError from None

    def close(self, forget: Callable[[], None]) -> None:
        for executor in self._executors:
            executor.shutdown(wait=True, kill_workers=True)


class Cluster(Hosts):
    """The workers of a Dask scheduler. A host whose worker has gone moves to another."""

    def __init__(self, address: str, count: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError("--scheduler needs Dask", hint="pip install 'drolang[dask]'") from None
        self._dask: Any = distributed
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(f"no Dask scheduler answers at `{address}`: {error}") from None
        self._workers = sorted(self._client.nthreads())
        if not self._workers:
            self._client.close()
            raise UsageError(f"the Dask scheduler at `{address}` has no workers")
        self.count = count or len(self._workers)
        self._homes = [self._workers[host % len(self._workers)] for host in range(self.count)]
        self._queues = [ThreadPoolExecutor(1) for _ in self._homes]  # Dask itself keeps no order

    def submit(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._queues[host].submit(self._call, host, function, *arguments)

    def _call(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        where = {"workers": [self._homes[host]], "allow_other_workers": True}
        self._homes[host], result = self._client.submit(_located, function, *arguments, pure=False, **where).result()
        return result

    def wait(self, host: int, handle: Any, seconds: float | None) -> Any:
        try:
            return handle.result(seconds)
        except self._dask.KilledWorker:
            raise HostLostError from None

    def close(self, forget: Callable[[], None]) -> None:
        for queue in self._queues:
            queue.shutdown(wait=False, cancel_futures=True)
        try:
            self._client.run(forget, on_error="ignore")
        finally:
            self._client.close()


def _located(function: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    from distributed import get_worker

    return get_worker().address, function(*arguments)


def open_hosts(workers: int, scheduler: str | None) -> Hosts | None:
    """The calling process is one of the workers. With a scheduler and no count, each of the cluster's joins it."""
    if scheduler is not None:
        return Cluster(scheduler, workers - 1 or None)
    return Processes(workers - 1) if workers > 1 else None
