"""Writing a file, or several in a folder, so that the output is either whole or as it was."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...dsl.errors import UsageError

_NO_ROOM = "free some space, or write somewhere else"


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends. After any error `path` is as it was.

    A link is followed, and a device or a pipe is written to directly.
    """
    with _refusing(path):
        if (target := _replaceable(path)) is None:
            with open(path, "wb") as file:
                yield file
            return
        with _draft(target.parent) as draft:
            with draft.open("xb") as file:
                _copy_mode(target, draft)
                yield file
            draft.replace(target)


@contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty folder, whose files all move to the folder `path` when the block ends. After any error none has."""
    with _refusing(path):
        target = Path(os.path.realpath(path))
        if not os.fspath(path) or (target.exists() and not target.is_dir()):
            raise _failure(errno.ENOTDIR)
        with _draft(target if target.exists() else target.parent) as draft:
            draft.mkdir()
            yield draft
            if target.exists():
                _move_files(draft, target)
            else:
                draft.rename(target)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse, before long work, a file that cannot be written. It finds out by making an empty draft."""
    with _refusing(path):
        if (target := _replaceable(path)) is not None:
            with _draft(target.parent) as draft:
                draft.touch(exist_ok=False)


@contextmanager
def _refusing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turns the system's errors into ours."""
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"a path is needed to write to, not a {type(path).__name__}")
    if "\0" in (name := os.fspath(path)):
        raise UsageError(f"cannot write {name!r}: no file can have this name")
    try:
        yield
    except OSError as error:
        hints = {errno.ENOSPC: _NO_ROOM, errno.EDQUOT: _NO_ROOM, errno.EFBIG: _NO_ROOM, errno.EISDIR: "name a file"}
        folder = Path(name).parent
        hint = hints.get(error.errno or 0) if os.path.isdir(folder) else f"there is no folder `{folder}`"
        raise UsageError(f"cannot write `{name}`: {error.strerror or error}", hint=hint) from error


def _failure(code: int) -> OSError:
    return OSError(code, os.strerror(code))


def _replaceable(path: str | os.PathLike[str]) -> Path | None:
    """The file that a draft must replace; None for a device or a pipe."""
    if os.path.isdir(path) or not os.path.basename(path):
        raise _failure(errno.EISDIR)
    with suppress(FileNotFoundError):
        mode = os.stat(path).st_mode
        if not os.access(path, os.W_OK):
            raise _failure(errno.EACCES)
        if not stat.S_ISREG(mode):
            return None
    return Path(os.path.realpath(path))


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    """A new name in a folder. Whatever has it when the block ends is removed."""
    draft = folder / f".dro-{os.urandom(6).hex()}.tmp"
    try:
        yield draft
    finally:
        with suppress(OSError):
            if draft.is_dir():
                for file in draft.iterdir():
                    file.unlink()
                draft.rmdir()
            else:
                draft.unlink()


def _copy_mode(old: Path, new: Path) -> None:
    with suppress(OSError):
        new.chmod(stat.S_IMODE(old.stat().st_mode))


def _move_files(source: Path, target: Path) -> None:
    """Once the first has moved, Ctrl-C waits for the rest."""
    files = sorted(source.iterdir())
    for file in files:
        with _refusing(target / file.name):
            _replaceable(target / file.name)
        _copy_mode(target / file.name, file)
    try:
        for file in files:
            file.replace(target / file.name)
    except KeyboardInterrupt:
        for file in source.iterdir():
            file.replace(target / file.name)
        raise
