"""Runs a command, and turns errors and Ctrl-C into messages and exit statuses."""

from __future__ import annotations

import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

from ..dsl.errors import DroError

_ERROR, _INTERRUPTED = 2, 130


def main() -> NoReturn:
    """Slow imports come only once Ctrl-C is in hand. A library that is loading may turn it into another error."""
    interrupts: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are small, and idle threads slow the solver
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    if is_in_hand := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        from .commands import app

        status: Any = app(prog_name="dro")
    except SystemExit as end:
        status = end.code
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        if not interrupts or isinstance(error, DroError):
            print(_message(error), file=sys.stderr)
        status = _INTERRUPTED if interrupts else _ERROR
    finally:
        if is_in_hand:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    _leave(status)


def _leave(status: int) -> NoReturn:
    """A solver that was given up may still be running, and would crash as its library is unloaded."""
    if (threads := sys.modules.get("drolang.solvers.interrupts")) and threads.has_stragglers():
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(status)
    sys.exit(status)


def _message(error: Exception) -> str:
    if isinstance(error, DroError):
        return str(error)
    if isinstance(error, MemoryError):
        return "error: the machine ran out of memory\n  help: use smaller sets, or another --method"
    return f"error: drolang failed unexpectedly: {type(error).__name__}: {error}\n  help: --debug shows where"
