"""A zip of one JSON document and NumPy arrays, read with no trust in its contents."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Iterator
from math import prod
from typing import IO, Any, TypeVar

import numpy as np

T = TypeVar("T")
DOCUMENT = "policy.json"
_LARGEST = 4 << 30
_MOST_EXPANSION = 1100
"""Deflate cannot expand more than about 1,030 times."""
_MOST_TEXT_EXPANSION, _FREE_TEXT = 300, 8 << 20
"""The document takes many times its length in memory, and ours are packed too lightly to expand over 230 times."""


class DamagedError(Exception):
    """Says what is wrong with a file."""


def write_archive(file: IO[bytes], document: dict[str, Any]) -> None:
    """Each array in the document becomes a member of its own, and `{"array": member}` stands in its place."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def store(array: Any) -> dict[str, str]:
            name, kind = f"arrays/{len(archive.filelist)}.npy", "<f8" if array.dtype.kind == "f" else "<i8"
            with archive.open(name, "w", force_zip64=array.nbytes > 1 << 30) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array, kind), (1, 0), allow_pickle=False)
            return {"array": name}

        archive.writestr(DOCUMENT, json.dumps(document, default=store, indent=1))


class Part:
    """A value in the document, which checks its type as it is read."""

    def __init__(self, archive: zipfile.ZipFile, value: Any, place: str) -> None:
        self._archive, self.value, self._place = archive, value, place

    def wrong(self, problem: str) -> DamagedError:
        return DamagedError(f"`{self._place.lstrip('.') or DOCUMENT}` {problem}")

    def of(self, kind: type[T]) -> T:
        if type(self.value) is not kind:
            raise self.wrong("is missing" if self.value is None else f"is not of the type {kind.__name__}")
        return self.value

    def __getitem__(self, key: str) -> Part:
        return Part(self._archive, self.of(dict).get(key), f"{self._place}.{key}")

    def __iter__(self) -> Iterator[Part]:
        return (Part(self._archive, item, f"{self._place}[{k}]") for k, item in enumerate(self.of(list)))

    def items(self) -> Iterator[tuple[str, Part]]:
        return ((key, self[key]) for key in self.of(dict))

    def by_stage(self) -> Iterator[tuple[int, Part]]:
        for key, part in self.items():
            if not (key.isascii() and key.isdigit() and len(key) < 9):
                raise part.wrong("is not the number of a stage")
            yield int(key), part

    def count(self) -> int:
        if self.of(int) < 0:
            raise self.wrong("is negative")
        return self.of(int)

    def number(self, if_null: float | None = None) -> float:
        if self.value is None and if_null is not None:
            return if_null
        if type(self.value) not in (int, float) or not abs(self.value) < 1e300:
            raise self.wrong("is not a finite number")
        return float(self.value)

    def array(self, kind: type[float] | type[int], dimensions: int) -> Any:
        stream = io.BytesIO(_member(self._archive, self["array"].of(str)))
        try:
            np.lib.format.read_magic(stream)
            shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
        except Exception:
            raise self.wrong("is not an array") from None
        raw = stream.read()
        is_sound = len(shape) == dimensions and 0 <= min(shape) <= max(shape) < 1 << 31 and len(raw) == 8 * prod(shape)
        if by_columns or not is_sound or dtype != np.dtype("<f8" if kind is float else "<i8"):
            raise self.wrong("is an array of the wrong shape or type")
        return np.frombuffer(raw, dtype).reshape(shape).astype(float if kind is float else np.intp)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    try:
        with archive.open(name) as member:
            return member.read(archive.getinfo(name).file_size + 1)  # with no size, it unpacks all there is
    except MemoryError:
        raise
    except Exception:
        raise DamagedError(f"its part `{name[:60]}` is missing or spoilt") from None


def read_archive(raw: bytes) -> Part:
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
    except Exception:
        raise DamagedError("it is cut short" if raw.startswith(b"PK") else "it is not a policy file") from None
    whole = sum(info.file_size for info in archive.filelist)
    text = sum(info.file_size for info in archive.filelist if info.filename == DOCUMENT)
    if whole > min(_LARGEST, _MOST_EXPANSION * len(raw)) or text > _FREE_TEXT + _MOST_TEXT_EXPANSION * len(raw):
        raise DamagedError("its parts claim to be too large")
    if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in archive.filelist):
        raise DamagedError("it is compressed in an unknown way")
    try:
        return Part(archive, json.loads(_member(archive, DOCUMENT)), "")
    except (ValueError, RecursionError):
        raise DamagedError(f"`{DOCUMENT}` is not JSON") from None
