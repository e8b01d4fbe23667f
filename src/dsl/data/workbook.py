"""Reads the sheets of an .xlsx workbook as tables."""

from __future__ import annotations

import io
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import DataError, DroError
from .atoms import label
from .spelling import as_seen, is_numeric
from .table import Table
from .text import read_bytes

_MOST_EXPANSION, _FREE_BYTES = 100, 10 << 20
_Place = tuple[int, int]
_LAST_ROW = 1 << 20
_MOST_BLANKS, _BLANKS_FOR_A_CELL = 20_000_000, 100


class Workbook:
    def __init__(self, path: str) -> None:
        self.path = path
        self._content = read_bytes(path)
        self._books: dict[bool, Any] = {}
        with self._reading():
            self._check_size()
            self.sheets: list[str] = [sheet.title for sheet in self._book(False).worksheets]

    def _check_size(self) -> None:
        """Real workbooks unpack to about ten times their size."""
        import zipfile

        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(self._content)).filelist)
        if size > _FREE_BYTES + _MOST_EXPANSION * len(self._content):
            message = f"this workbook would unpack to {size >> 20:,} MB, over {_MOST_EXPANSION} times its size"
            raise DataError(message, self.path, hint="save its sheets as CSV files")

    def _check_blanks(self, sheet: str, area: int, filled: int) -> None:
        if area > _MOST_BLANKS + _BLANKS_FOR_A_CELL * filled:
            hint = "delete the unused rows and columns, or copy the table to a new sheet"
            raise DataError("this sheet's cells lie too far apart", f"{self.path}, sheet {sheet}", hint=hint)

    def table(self, sheet: str) -> Table:
        """A sheet's cells, each formula by the result saved with it."""
        with self._reading():
            written = self._cells(sheet, results=False)
            formulas = [place for place, cell in written.items() if cell.data_type == "f"]
            cells = self._cells(sheet, results=True) if formulas else written
            rows, columns = (sorted({place[axis] for place in written}) for axis in (0, 1))
            row_at, column_at = ({number: i for i, number in enumerate(numbers)} for numbers in (rows, columns))
            self._check_blanks(sheet, len(rows) * len(columns), len(written))
            grid = np.full((len(rows), len(columns)), "", object)
            for (row, column), cell in cells.items():
                grid[row_at[row], column_at[column]] = _content(cell.value)
            for (row, column), corner in self._merged(sheet, rows, columns):
                if corner in cells and (column == corner[1] or is_numeric(_content(cells[corner].value))):
                    grid[row_at[row], column_at[column]] = _content(cells[corner].value)
            is_stale = bool(formulas) and self._awaits_calculation()
            is_stale = is_stale and all(place in cells and cells[place].value == 0 for place in formulas)
        lengths = np.full(len(rows), max(columns, default=0))
        origin = f"{self.path}, sheet {sheet}"
        table = Table(origin, grid, np.array(rows, np.intp) - 1, np.array(columns, np.intp) - 1, lengths, lettered=True)
        for row, column in formulas:
            if is_stale or (row, column) not in cells:
                raise DataError(
                    "this formula was never calculated" if is_stale else "this formula has no saved result",
                    table.place(row_at[row], column_at[column]),
                    hint="open the workbook in a spreadsheet program, recalculate it and save it again",
                )
        return table.trimmed()

    def _awaits_calculation(self) -> bool:
        """Libraries that write formulas store 0 for each, and ask whoever opens the workbook to calculate it."""
        import zipfile

        archive = zipfile.ZipFile(io.BytesIO(self._content))
        books = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books)

    def _merged(self, name: str, rows: list[int], columns: list[int]) -> Iterator[tuple[_Place, _Place]]:
        """Each place among `rows` and `columns` that a merged cell covers, with the corner that holds its value."""
        from openpyxl.utils import range_boundaries  # type: ignore[import-untyped,unused-ignore]

        with self._book(False)[name]._get_source() as source:  # a read-only sheet does not list its merged cells
            areas = re.findall(rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"', source.read())
        covered = 0
        for area in areas:
            left, top, right, bottom = (int(edge or 0) for edge in range_boundaries(area.decode()))
            down = rows[bisect_left(rows, top) : bisect_right(rows, bottom)]
            across = columns[bisect_left(columns, left) : bisect_right(columns, right)]
            if (covered := covered + len(down) * len(across)) > len(rows) * len(columns):
                raise ValueError("merged cells overlap")
            yield from (((row, column), (top, left)) for row in down for column in across)

    def _cells(self, name: str, results: bool) -> dict[tuple[int, int], Any]:
        """The cells that hold something, by row and column. A formula's result may be an empty string."""
        sheet = self._book(results)[name]
        sheet.reset_dimensions()
        cells, area = dict[tuple[int, int], Any](), 0
        for number, row in enumerate(sheet.iter_rows()):
            if number > _LAST_ROW:
                raise ValueError("a row lies beyond the last that a sheet can have")
            self._check_blanks(name, area := area + len(row), len(cells))
            for cell in row:
                if cell.value is not None or (results and cell.data_type == "str"):
                    cells[cell.row, cell.column] = cell
        return cells

    def _book(self, results: bool) -> Any:
        if results not in self._books:
            import openpyxl  # type: ignore[import-untyped,unused-ignore]

            self._books[results] = openpyxl.load_workbook(io.BytesIO(self._content), read_only=True, data_only=results)
        return self._books[results]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """openpyxl raises errors of many types for a damaged file, and warns of features that hold no data."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (DroError, ImportError, MemoryError):
            raise
        except Exception as error:
            hint = "open it in a spreadsheet program and save it as .xlsx, without a password"
            raise DataError("this is not an .xlsx workbook, or it is damaged", self.path, hint=hint) from error


def _content(value: Any) -> float | str:
    try:
        content = label(value)
    except TypeError:
        return str(value)
    if isinstance(content, str):
        return as_seen(content).strip()
    return "" if content is None else content
