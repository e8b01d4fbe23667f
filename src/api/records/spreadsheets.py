"""Writes tables as a folder of CSV files, or as the sheets of a workbook. Text stays text in both."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from math import isinf
from pathlib import Path
from typing import Any

from ...backends.formats.files import atomic_folder, atomic_write, require_writable
from ...dsl.data.keys import join_tuple
from ...dsl.errors import UsageError
from .frame import Frame
from .tables import write_csv

_SHEET_ROWS, _SHEET_TITLE, _FILE_TITLE = 1_048_575, 31, 60
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def is_workbook(path: str | os.PathLike[str]) -> bool:
    return isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(".xlsx")


def require_room(path: str | os.PathLike[str]) -> None:
    """Refuse, before long work, a workbook or a folder that cannot be written."""
    if not isinstance(path, str | os.PathLike) or is_workbook(path):
        require_writable(path)
    elif os.path.isdir(path):
        require_writable(Path(path, "table.csv"))
    elif os.path.exists(path) or Path(path).suffix.lower() in (".csv", ".tsv", ".xls", ".json") or not os.fspath(path):
        raise UsageError(
            f"the tables cannot go to `{os.fspath(path)}`", hint="name a folder, or a file ending in .xlsx"
        )
    else:
        require_writable(Path(path))


def write_frames(path: str | os.PathLike[str], frames: Iterable[Frame]) -> list[str]:
    """Write them all, or nothing. Gives their notes."""
    require_room(path)
    notes: list[str] = []

    def noted() -> Iterator[Frame]:
        for frame in frames:
            notes.extend(frame.notes)
            notes.extend([f"`{frame.name}` lacks values in its table: {frame.fault}"] if frame.fault else [])
            yield frame

    if is_workbook(path):
        _write_workbook(path, noted())
    else:
        with atomic_folder(path) as folder:
            for title, frame in _titled(noted(), _FILE_TITLE):
                write_csv(folder / f"{title}.csv", list(frame.columns), _rows(frame))
    return list(dict.fromkeys(notes))


def _titled(frames: Iterable[Frame], longest: int) -> Iterator[tuple[str, Frame]]:
    """Titles must differ in more than their case, which workbooks and some file systems ignore."""
    used = set[str]()
    for frame in frames:
        ends = (("" if k == 1 else f"~{k}") + (".duals" if frame.kind == "dual" else "") for k in count(1))
        title = next(own for end in ends if (own := frame.name[: longest - len(end)] + end).casefold() not in used)
        used.add(title.casefold())
        yield title, frame


def _rows(frame: Frame) -> Iterator[list[Any]]:
    for row in zip(*frame.columns.values()):
        yield [join_tuple(cell) if isinstance(cell, tuple) else cell for cell in row]


def _write_workbook(path: str | os.PathLike[str], frames: Iterable[Frame]) -> None:
    from openpyxl import Workbook  # type: ignore[import-untyped,unused-ignore]

    titled = list(_titled(frames, _SHEET_TITLE))
    for frame in (frame for _, frame in titled if len(frame) > _SHEET_ROWS):
        message = f"`{frame.name}` has {len(frame):,} rows, but a sheet holds {_SHEET_ROWS:,}"
        raise UsageError(message, hint="name a folder, to get CSV files")
    with atomic_write(path) as file:
        book = Workbook(write_only=True)
        for title, frame in titled:
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for row in chain([list(frame.columns)], _rows(frame)):
                sheet.append([_cell(sheet, value) for value in row])
        book.save(file)


def _cell(sheet: Any, value: Any) -> Any:
    """A cell of the type text is never run, whatever it starts with."""
    if not isinstance(value, str) and not (isinstance(value, float) and isinf(value)):
        return value
    from openpyxl.cell import WriteOnlyCell  # type: ignore[import-untyped,unused-ignore]

    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value)))
    cell.data_type, cell.quotePrefix = "s", True
    return cell
