"""Reads the values of columns from the solution files of HiGHS, CBC and Gurobi, or from a CSV file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from math import isfinite, nan

from ...dsl.data.text import read_bytes
from ...dsl.errors import DataError

_FORMATS = "it takes the .sol files of HiGHS, CBC and Gurobi, or rows of `name,value`"
_Lines = list[tuple[int, str]]
_Entry = tuple[int, list[str]]
"""The number of a line, and what should be a name and a value."""


def read_values(path: str) -> dict[str, float]:
    """The value of each column that the file names. What it says of its status and its objective is ignored."""
    text = read_bytes(path).decode("utf-8-sig", "replace")
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    first = lines[0][1] if lines else ""
    reader = _highs if first.startswith("Model status") else _cbc if " - objective value" in first else _pairs
    values: dict[str, float] = {}
    for number, words in reader(lines):
        if len(words) != 2 or not isfinite(value := _number(words[1])):
            raise DataError(f"line {number} is not a name and a finite number", path, hint=_FORMATS)
        if values.setdefault(words[0], value) != value:
            raise DataError(f"line {number} gives `{words[0]}` a second value", path)
    if not values and reader is not _cbc:  # CBC leaves out every zero
        raise DataError("this file holds no solution", path, hint=_FORMATS)
    return values


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return nan


def _highs(lines: _Lines) -> Iterator[_Entry]:
    """The first list of columns is the primal one."""
    for position, (_, line) in enumerate(lines):
        if found := re.fullmatch(r"# Columns -?(\d{1,12})", line):
            yield from ((number, own.split()[:2]) for number, own in lines[position + 1 :][: int(found[1])])
            return


def _cbc(lines: _Lines) -> Iterator[_Entry]:
    """Lines are `index name value dual`. If the rows are listed too, they come first, and the index starts again."""
    split = [(number, line.removeprefix("**").split()) for number, line in lines[1:]]
    start = max((k for k, (_, words) in enumerate(split) if words[:1] == ["0"]), default=0)
    return ((number, words[1:3]) for number, words in split[start:])


def _pairs(lines: _Lines) -> Iterator[_Entry]:
    """`name value` or `name,value`, after any header. A name may hold commas, but no space."""
    for position, (number, line) in enumerate(own for own in lines if not own[1].startswith("#")):
        words = line.replace('"', "").split()
        words = [words[0].removesuffix(","), *words[1:]] if len(words) > 1 else "".join(words).rsplit(",", 1)
        if position or len(words) != 2 or not words[1].isalpha() or words[1].lower() in ("nan", "inf"):
            yield number, words
