"""The lines of the three SMPS files, in free form or in the fixed columns of MPS."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from ....dsl.errors import DataError, DroError, NotSupportedError
from .source import shown, text_of
from .spelling import printable

_T = TypeVar("_T")
_INFINITE = 1e30
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ED][+-]?\d+)?|INF(INITY)?)", re.ASCII)
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61


class Record(NamedTuple):
    """A line, and those of its fields that are not blank."""

    path: str
    line: int
    text: str
    fields: list[str]

    @property
    def place(self) -> str:
        return f"{self.path}:{self.line}"

    def error(self, message: str, hint: str | None = None, kind: type[DroError] = DataError) -> DroError:
        return kind(message, self.place, notes=["  " + printable(self.text.strip(), 100)], hint=hint)

    def refusal(self, what: str, hint: str | None = None) -> DroError:
        return self.error(f"{what} cannot be imported", hint, NotSupportedError)

    def expect(self, form: str, *counts: int) -> None:
        if len(self.fields) not in counts:
            raise self.error(f"this line should read `{form}`")

    def number(self, word: str) -> float:
        """As in every MPS reader, 1e30 and beyond is infinite."""
        if not _NUMBER.fullmatch(word.upper()):
            raise self.error(f"{shown(word)} is not a number")
        value = float(word.upper().replace("D", "E"))
        return value if abs(value) < _INFINITE else math.copysign(math.inf, value)

    def probability(self, word: str) -> float:
        if not 0 <= (value := self.number(word)) < math.inf:
            raise self.error(f"{shown(word)} is not a probability")
        return value

    def known(self, name: str, among: Mapping[str, object], kind: str) -> str:
        if name not in among:
            raise self.error(f"there is no {kind} {shown(name)}")
        return name


class Section(NamedTuple):
    """`words` are those of its header after `name`, in capitals."""

    name: str
    words: list[str]
    header: Record
    records: list[Record]


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word.upper()))


def read_sections(path: str, parse: Callable[[list[Section]], _T]) -> _T:
    """Parse a file as free form, or else by its columns, in which names may hold spaces.

    If both fail, the error is that of the reading that came further.
    """
    lines = re.split(r"\r\n?|\n", text_of(path))
    errors = []
    for split in (str.split, _by_columns):
        try:
            return parse(list(_sections(path, lines, split)))
        except DroError as error:
            errors.append(error)
    raise max(errors, key=_line_of)


def _line_of(error: DroError) -> float:
    line = str(error.diagnostics[0].where).rpartition(":")[2]
    return int(line) if line.isdecimal() else math.inf


def _by_columns(line: str) -> list[str]:
    match = _FIXED.fullmatch(line.rstrip().ljust(_FIXED_WIDTH))
    return [field.strip() for field in match.groups() if field.strip()] if match else line.split()


def _sections(path: str, lines: list[str], split: Callable[[str], list[str]]) -> Iterator[Section]:
    section, has_ended = None, False
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith("*"):
            continue
        record = Record(path, number, line, split(line))
        name, *words = line.upper().split()
        if has_ended:
            raise record.error("the file goes on after ENDATA")
        if name in ("ENDATA", "ENDDATA") and not words:
            has_ended = True
        elif not line[0].isspace() and name not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE"):
            yield (section := Section(name, words, record._replace(fields=line.split()), []))
        elif section is None:
            raise record.error("this line comes before any section", "a section's name starts in the first column")
        else:
            section.records.append(record)
    if not has_ended:
        raise DataError("the file does not end in ENDATA", path, hint="it may be cut short, or not be an SMPS file")
