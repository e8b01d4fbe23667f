"""Lists what a folder, a file or a mapping offers for each of a model's names."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from ..errors import DataError, Diagnostic, did_you_mean
from .delimited import read_delimited
from .objects import Pairs
from .records import Warn
from .spelling import loose_name, shown
from .table import Table
from .text import not_found, read_text
from .workbook import Workbook

Source = str | os.PathLike[str] | Mapping[str, Any]

_TABLES = (".csv", ".tsv")
_WORKBOOKS = (".xlsx", ".xlsm")
_KINDS = "a folder of CSV or TSV files, one such file, a JSON file or an .xlsx workbook"


class Offer:
    """A table or a Python object under the name that its source gives it. It is read when first needed."""

    def __init__(self, name: str, origin: str, read: Callable[[], Any]) -> None:
        self.name, self.origin, self._read = name, origin, read

    @cached_property
    def content(self) -> Any:
        return self._read()


def offers_of(source: Source, names: Collection[str], warn: Warn) -> dict[str, Offer]:
    if isinstance(source, Mapping):
        return _mapping(source, names)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"data must be a path or a mapping of names to values, not `{type(source).__name__}`")
    offers: dict[str, Offer] = {}
    for offer in _path(os.fspath(source), names, warn):
        name = matching_name(offer.name, names)
        if name is None:
            message = f"`{shown(offer.name)}` is not a set or parameter of the model, so it is ignored"
            warn(Diagnostic("warning", message, offer.origin, hint=_nearest(offer.name, names)))
        elif offers.setdefault(name, offer) is not offer:
            raise DataError(f"`{name}` is given twice", offer.origin, notes=[f"first in {offers[name].origin}"])
    return offers


def _mapping(source: Mapping[str, Any], names: Collection[str]) -> dict[str, Offer]:
    for name in source:
        if name not in names:
            raise DataError(f"the model has no set or parameter `{shown(name)}`", hint=_nearest(str(name), names))
    return {name: Offer(name, "supplied data", partial(source.__getitem__, name)) for name in source}


def matching_name(written: str, names: Collection[str]) -> str | None:
    """The name as written, or the only one that differs from it in letter case or separators alone."""
    if written in names:
        return written
    loose = loose_name(re.sub(r"[()\[\]]", "", written))
    found = [name for name in names if loose_name(name) == loose]
    return found[0] if len(found) == 1 else None


def _nearest(written: str, names: Collection[str]) -> str:
    listed = ", ".join(sorted(names)[:12]) + ", ..." * (len(names) > 12)
    return did_you_mean(written[:60], names) or (f"the model has {listed}" if names else "the model takes no data")


def _path(path: str, names: Collection[str], warn: Warn) -> Iterable[Offer]:
    if os.path.isdir(path):
        return _folder(path, names, warn)
    if not os.path.exists(path):
        raise not_found(path, "file or folder")
    stem, suffix = _stem_and_suffix(path)
    if suffix in (*_TABLES, ".txt"):
        return [Offer(stem, path, partial(read_delimited, path))]
    if suffix in _WORKBOOKS:
        return _sheets(path, names)
    if suffix == ".json":
        return _json(path)
    raise DataError("this kind of file cannot be read as data", path, hint=f"give {_KINDS}")


def files_in(source: Source) -> list[str]:
    """The files that a source may read."""
    if isinstance(source, Mapping):
        return []
    try:
        return [os.path.join(source, name) for name in os.listdir(source) if _stem_and_suffix(name)[1] in _TABLES]
    except (OSError, ValueError):
        return [os.fspath(source)]


def read_table(path: str) -> Table:
    """The table in a CSV or TSV file, or in the only sheet of a workbook that holds anything."""
    if _stem_and_suffix(path)[1] not in _WORKBOOKS:
        return read_delimited(path)
    book = Workbook(path)
    tables = [table for sheet in book.sheets if (table := book.table(sheet)).height]
    if len(tables) != 1:
        raise DataError(f"this workbook holds {len(tables)} tables, not one", path, hint="save the right one as CSV")
    return tables[0]


def _stem_and_suffix(path: str) -> tuple[str, str]:
    stem, suffix = os.path.splitext(os.path.basename(path))
    return stem, suffix.lower()


def _folder(folder: str, names: Collection[str], warn: Warn) -> list[Offer]:
    try:
        files = sorted(file for file in os.listdir(folder) if not file.startswith((".", "~$")))
    except OSError as error:
        raise DataError(f"the folder cannot be read: {error.strerror}", folder) from None
    paths = {os.path.join(folder, file): _stem_and_suffix(file) for file in files}
    tables = {path: stem for path, (stem, suffix) in paths.items() if suffix in _TABLES}
    if not tables:
        raise DataError("this folder holds no CSV or TSV file", folder, hint=f"give {_KINDS}")
    for path, (stem, suffix) in paths.items():
        is_data = suffix in (*_WORKBOOKS, ".json", ".txt", ".xls", ".ods")
        if is_data and stem not in tables.values() and matching_name(stem.removesuffix(".csv"), names):
            warn(Diagnostic("warning", "only the CSV and TSV files of a folder are read, so this is ignored", path))
    return [Offer(stem, path, partial(read_delimited, path)) for path, stem in tables.items()]


def _sheets(path: str, names: Collection[str]) -> Iterator[Offer]:
    """A workbook's sheets. An only sheet may go by the file's name."""
    book = Workbook(path)
    sheets = [sheet for sheet in book.sheets if not re.fullmatch(r"Sheet\d*", sheet) or book.table(sheet).height]
    stem = _stem_and_suffix(path)[0]
    for sheet in sheets:
        by_file = len(sheets) == 1 and not matching_name(sheet, names) and matching_name(stem, names)
        yield Offer(stem if by_file else sheet, f"{path}, sheet {sheet}", partial(book.table, sheet))


def _json(path: str) -> list[Offer]:
    import json

    try:
        document = json.loads(read_text(path), object_pairs_hook=Pairs)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        hint = "JSON has double quotes, no comments, and no comma before a closing bracket"
        raise DataError(f"this is not valid JSON: {error.msg.removesuffix(' at').lower()}", place, hint=hint) from None
    except (RecursionError, ValueError):
        raise DataError("this JSON is nested too deeply, or holds a number that is too long", path) from None
    if not isinstance(document, Pairs):
        raise DataError("a JSON data file must be one object, with a key for each set or parameter", path)
    return [Offer(name, path, partial(_itself, value)) for name, value in document if name != "$schema"]


def _itself(value: Any) -> Any:
    return value
