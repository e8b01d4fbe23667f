"""Reads CSV and TSV files, whatever their separator."""

from __future__ import annotations

import csv
import io
import re
from itertools import chain, islice

import numpy as np

from ..errors import DataError
from ..members import Column, Ints
from .spelling import as_seen
from .table import Table
from .text import read_text

_SEPARATORS = "\t;,|"
_SAMPLE, _LONGEST_SAMPLE = 50, 200_000
_MOST_PADDING = 50_000_000


def read_delimited(path: str) -> Table:
    text = as_seen(read_text(path))
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'(?i)"?sep=([\t;,|])"?[\t;,|]*(?=\n)', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text, path.lower().endswith(".tsv"))
    cells, lengths = _split_quoted(text, separator, path) if '"' in text else _split(text, separator)
    if not text.isascii() or any(space in text for space in ' \t\v\f"' if space != separator):
        cells = [cell.strip() for cell in cells]
    return Table.of(path, _grid(cells, lengths, path), lengths, separator=separator).trimmed()


def _separator(text: str, is_tsv: bool) -> str:
    """The separator that the most lines hold outside quotes. One that only a few hold is part of their text."""
    rows = islice(re.finditer(r'\t?(?=\S)(?:(?<![^\n\t;,| ])"[^"]*"|.)+', text[:_LONGEST_SAMPLE]), _SAMPLE)
    lines = [re.sub(r'"[^"]*"', "", row[0].rstrip()) for row in rows]
    counts = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    best = max(counts, key=counts.__getitem__)
    if is_tsv:
        return best if lines and counts[best] == len(lines) and not counts["\t"] else "\t"
    return best if 2 * counts[best] >= len(lines) > 0 else ","


def _split(text: str, separator: str) -> tuple[list[str], Ints]:
    """Every cell of a text without quotes, and the number in each row."""
    text = text.removesuffix("\n")
    lengths = np.array([line.count(separator) for line in text.split("\n")]) + 1
    return text.replace("\n", separator).split(separator), lengths


def _split_quoted(text: str, separator: str, path: str) -> tuple[list[str], Ints]:
    if '" ' in text:
        text = re.sub(rf'(?<![^\n{separator}]) *+("(?:[^"]|"")*+") *', r"\1", text)
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise DataError(
            "a quote in this row does not close at the end of its cell",
            f"{path}, row {len(rows) + 1}",
            hint='put quotes around the whole cell, and write a quote inside it as ""',
        ) from None
    return list(chain.from_iterable(rows)), np.array([len(row) for row in rows])


def _grid(cells: list[str], lengths: Ints, path: str) -> Column:
    """The cells in rows of one width."""
    height, width = len(lengths), int(lengths.max())
    if height * width == len(cells):
        return np.array(cells, object).reshape(height, width)
    if height * width > len(cells) + _MOST_PADDING:
        raise DataError(f"this row has {width} cells, far more than the others", f"{path}, row {lengths.argmax() + 1}")
    grid = np.full((height, width), "", object)
    grid[np.arange(width) < lengths[:, None]] = np.array(cells, object)
    return grid
