"""Writing a file so that it is either whole or not there."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...dsl.errors import UsageError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends. After any error `path` is as it was.

    A link is followed, and a device or a pipe is written to directly.
    """
    target = Path(path)
    try:
        with target.open("wb") if target.exists() and not target.is_file() else _replacement(target) as file:
            yield file
    except OSError as error:
        raise _refusal(target, error.strerror or str(error)) from error


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse, before long work, a path that plainly cannot be written."""
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"a path is needed to write to, not a {type(path).__name__}")
    if os.path.isdir(target := Path(path)):
        raise _refusal(target, os.strerror(errno.EISDIR))
    if not os.path.exists(target) and not os.access(target.parent, os.W_OK):
        raise _refusal(target, os.strerror(errno.EACCES if os.path.isdir(target.parent) else errno.ENOENT))


def _refusal(target: Path, reason: str) -> UsageError:
    hint = None if os.path.isdir(target.parent) else f"there is no folder `{target.parent}`"
    return UsageError(f"cannot write `{target}`: {reason}", hint=hint)


@contextmanager
def _replacement(path: Path) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
        draft.replace(target)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
