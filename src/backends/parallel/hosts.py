"""The places where a call can run, behind one interface."""

from __future__ import annotations

import asyncio
import os
import signal
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from math import inf
from multiprocessing import resource_tracker
from time import monotonic, sleep
from typing import Any

from ...dsl.errors import UsageError

_CONNECT_SECONDS, _CLOSE_SECONDS, _POLL_SECONDS = 10, 2, 0.25
_RESTART_SECONDS = 5.0
"""A cluster with no workers has so long to start one again."""


class HostLostError(Exception):
    """The process that ran a call has died."""


class ClusterLostError(Exception):
    """No host is left to run a call. The message says why."""


class Hosts(ABC):
    """Numbered hosts. Calls to one host run in order, in one process while that lives, so it may keep objects."""

    count: int

    @abstractmethod
    def submit(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a call, and give a handle for `wait`."""

    @abstractmethod
    def wait(self, host: int, handle: Any, seconds: float | None) -> Any:
        """The call's result. Raises `TimeoutError`, `HostLostError` or `ClusterLostError` if there is none."""

    def has_lost_a_worker(self) -> bool:
        """Whether a death explains that a host has forgotten its objects. Dask may also just move a call."""
        return True

    @abstractmethod
    def close(self, forget: Callable[[], None]) -> None:
        """End the work. `forget` frees what a process that lives on has kept."""


def _start_worker(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it, however that dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":  # there, the parent's number tells nothing of its life
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        sleep(_POLL_SECONDS)
    os._exit(1)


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
        return ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
        )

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
        self._closed, self._has_scheduler = threading.Event(), True

    def submit(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._queues[host].submit(self._call, host, function, *arguments)

    def _call(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        where = {"workers": [self._homes[host]], "allow_other_workers": True}
        future = self._client.submit(_located, function, *arguments, pure=False, **where)
        while not self._closed.is_set():
            with suppress(TimeoutError, asyncio.TimeoutError):
                self._homes[host], result = future.result(_POLL_SECONDS)
                return result
        raise CancelledError

    def wait(self, host: int, handle: Any, seconds: float | None) -> Any:
        last_seen = monotonic()
        deadline = inf if seconds is None else last_seen + seconds
        while not wait([handle], max(0.0, min(_POLL_SECONDS, deadline - monotonic()))).done:
            if monotonic() >= deadline:
                raise TimeoutError
            if self._living():
                last_seen = monotonic()
            elif monotonic() > last_seen + _RESTART_SECONDS:
                raise ClusterLostError("the Dask cluster lost all its workers")
        try:
            return handle.result()
        except (self._dask.KilledWorker, CancelledError, asyncio.CancelledError):
            self._living()
            raise HostLostError from None
        except Exception:
            self._living()  # without its scheduler, Dask raises errors of many kinds
            raise

    def has_lost_a_worker(self) -> bool:
        return not self._living().issuperset(self._workers)

    def _living(self) -> set[str]:
        """The workers' addresses. Raises `ClusterLostError` if the scheduler does not tell them."""
        if self._client.status == "running":
            with suppress(Exception):
                return set(self._client.nthreads(callback_timeout=_CONNECT_SECONDS))
        self._has_scheduler = False
        raise ClusterLostError("the Dask scheduler stopped answering")

    def close(self, forget: Callable[[], None]) -> None:
        """Trouble with the cluster must not cost the answer now."""
        if self._closed.is_set():
            return
        self._closed.set()
        for queue in self._queues:
            queue.shutdown(wait=False, cancel_futures=True)
        if self._has_scheduler:
            with suppress(Exception):
                self._client.run(forget, on_error="ignore", callback_timeout=_CLOSE_SECONDS)
        with suppress(Exception):
            self._client.close(timeout=_CLOSE_SECONDS)


def _located(function: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    from distributed import get_worker

    return get_worker().address, function(*arguments)


def open_hosts(workers: int, scheduler: str | None) -> Hosts | None:
    """The calling process is one of the workers. With a scheduler and no count, each of the cluster's joins it."""
    if scheduler is not None:
        return Cluster(scheduler, workers - 1 or None)
    return Processes(workers - 1) if workers > 1 else None
