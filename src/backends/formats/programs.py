"""Writing a program in the format that a file's name asks for."""

from __future__ import annotations

import gzip
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from ...compiler.ir.names import NamedProgram
from ...dsl.errors import UsageError
from .files import atomic_write
from .listing import listing_of
from .lp import lp_text
from .mps import mps_text

_WRITERS = {".lp": lp_text, ".mps": mps_text}
_NEGATED = "The model maximizes. Its objective is negated here, so its optimum is minus this file's."


class MaximizeWarning(UserWarning):
    """An MPS file says `OBJSENSE MAX`, which not every reader follows."""


def as_minimization(named: NamedProgram) -> NamedProgram:
    """The program to be written as a minimisation. It is held as one already, so only the model's sense is dropped."""
    return named._replace(maximize=False, notes=(*named.notes, _NEGATED)) if named.maximize else named


def write_program(named: NamedProgram, path: str | os.PathLike[str]) -> None:
    """Write an `.mps` or `.lp` file, compressed if `.gz` follows. It has the model's own sense and optimum."""
    name = Path(path).name.lower()
    writer = _WRITERS.get(Path(name.removesuffix(".gz")).suffix)
    if writer is None:
        hint = "end its name in .mps, .lp or .sof.json; .gz may follow"
        raise UsageError(f"cannot tell the format of `{os.fspath(path)}`", hint=hint)
    write_pieces(writer(listing_of(named)), path)
    if named.maximize and writer is mps_text:
        message = "this file says OBJSENSE MAX: CBC 2.10 ignores that and minimizes, and GLPK refuses it"
        hint = "for those, `--minimize` (in Python, `minimize=True`) negates the objective"
        warnings.warn(f"{message}\n  help: {hint}", MaximizeWarning, stacklevel=4)


def write_pieces(pieces: Iterable[bytes], path: str | os.PathLike[str]) -> None:
    """Write a file, compressed if its name ends in `.gz`."""
    with atomic_write(path) as file:
        if os.fspath(path).lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
                packed.writelines(pieces)
        else:
            file.writelines(pieces)
