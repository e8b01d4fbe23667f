"""Reading a foreign file, and reporting on it."""

from __future__ import annotations

import gzip
import io
import math
import zlib
from collections.abc import Iterable, Sequence

from ....dsl.data.text import read_bytes, text_in
from ....dsl.errors import DataError, Diagnostic
from .spelling import printable

TOLERANCE = 5e-7
"""A sum of probabilities this near to 1 is 1, but for rounding. The language allows twice as much."""

_MOST_UNPACKED, _FREE_BYTES, _MOST_EXPANSION = 1 << 30, 10 << 20, 100
_MOST_LISTED = 4


def text_of(path: str) -> str:
    """The text of a file, which may be compressed."""
    raw = read_bytes(path)
    if raw.startswith(b"\x1f\x8b"):
        most = min(_FREE_BYTES + _MOST_EXPANSION * len(raw), _MOST_UNPACKED)
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(most + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"the compressed file is damaged: {error}", path) from None
        if len(raw) > most:
            message = f"the file unpacks to more than {len(raw) >> 20:,} MB"
            raise DataError(message, path, hint="if that is right, unpack it first")
    return text_in(raw, path)


def shown(name: str) -> str:
    """A name from a file, as a message quotes it."""
    return f"`{printable(name, 60)}`"


def listed(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    every = list(dict.fromkeys(names))
    rest = len(every) - _MOST_LISTED
    return ", ".join(map(shown, every[:_MOST_LISTED])) + f" and {rest:,} more" * (rest > 0)


class Warnings(list[Diagnostic]):
    """What an import had to assume or leave out."""

    def add(self, message: str, where: str, hint: str | None = None) -> None:
        self.append(Diagnostic("warning", message, where, hint=hint))

    def rescaled(self, weights: Sequence[float], owner: str, where: str) -> list[float]:
        """The weights as probabilities, with a warning unless they were but for rounding."""
        total = sum(weights)
        if not 0 < total < math.inf:
            raise DataError(f"the probabilities of {owner} sum to {total:.9g}", where, hint="they must sum to 1")
        if abs(total - 1) > TOLERANCE:
            self.add(f"the probabilities of {owner} sum to {total:.9g}, and were rescaled to sum to 1", where)
        return list(weights) if abs(total - 1) < 1e-12 else [rounded(weight / total) for weight in weights]


def rounded(value: float) -> float:
    """A computed number without the noise in its last digits."""
    return float(f"{value:.15g}")
