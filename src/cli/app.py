"""Runs a command, and turns errors, Ctrl-C and SIGTERM into messages and exit statuses."""

from __future__ import annotations

import errno
import gc
import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

from ..dsl.errors import DroError

_ERROR, _INTERRUPTED = 2, 130
_USUAL_HANDLERS: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def main() -> NoReturn:
    """Slow imports come only once Ctrl-C is in hand. A library that is loading may turn it into another error."""
    interrupts: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are small, and idle threads slow the solver
    gc.set_threshold(100_000)  # by default, searching the new modules for garbage takes a tenth of a small solve
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    in_hand = {number: usual for number, usual in _USUAL_HANDLERS.items() if signal.getsignal(number) is usual}
    for number in in_hand:
        signal.signal(number, interrupt)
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
            with suppress(OSError):
                print(_message(error), file=sys.stderr)
        _drop_unwritable_output()
        status = _INTERRUPTED if interrupts else _ERROR
    finally:
        for number, usual in in_hand.items():
            signal.signal(number, usual)
    _leave(status)


def _drop_unwritable_output() -> None:
    """Python would try to write it again as it ends, and then complain and change the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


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
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        place = f"`{error.filename}`" if error.filename else "to standard output"
        return f"error: cannot write {place}: {error.strerror}\n  help: free some space, or write somewhere else"
    if isinstance(error, MemoryError):
        return "error: the machine ran out of memory\n  help: use smaller sets, or another --method"
    return f"error: drolang failed unexpectedly: {type(error).__name__}: {error}\n  help: --debug shows where"
