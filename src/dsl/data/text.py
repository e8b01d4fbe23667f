"""Decodes text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata

from ..errors import DataError, did_you_mean

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = r"[\x00-\x08\x0e-\x1f]"
_SAVE_AS_UTF8 = "save it as UTF-8 text"


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with `\\n` for every line break.

    An accent that was saved apart from its letter is joined to it, so that names which look alike are equal.
    """
    return text_in(read_bytes(name := os.fspath(path)), name)


def text_in(raw: bytes, name: str) -> str:
    """As `read_text`, for the content of the file `name`."""
    text = _decode(raw, name).lstrip("\ufeff").rstrip("\x1a")
    if control := re.search(_CONTROL, text):
        if raw.startswith(_ARCHIVES) or 20 * len(re.findall(_CONTROL, sample := text[:2000])) > len(sample):
            raise _binary(raw, name)
        line = len(re.findall(r"\r\n?|\n", text[: control.start()])) + 1
        message = f"line {line} holds the control character U+{ord(control[0]):04X}"
        raise DataError(message, name, hint=f"remove it, and {_SAVE_AS_UTF8}")
    text = unicodedata.normalize("NFC", text)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_bytes(path: str) -> bytes:
    if os.path.isdir(path):
        raise DataError("this is a folder, not a file", path)
    try:
        with open(path, "rb") as file:
            return file.read()
    except (FileNotFoundError, ValueError):
        raise not_found(path, "file") from None
    except OSError as error:
        raise DataError(f"the file cannot be read: {error.strerror}", path) from None


def not_found(path: str, kind: str) -> DataError:
    """The error for a path that does not exist, which offers the nearest name in its folder."""
    folder, name = os.path.split(path)
    try:
        neighbours = os.listdir(folder or ".")
    except (OSError, ValueError):
        neighbours = []
    return DataError(f"no such {kind}", path, hint=did_you_mean(name, neighbours))


def _decode(raw: bytes, name: str) -> str:
    marked = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw)
    try:
        return raw.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if not marked and b"\0" in raw:
            raise _binary(raw, name) from None
        if not marked and not _is_mostly_utf8(raw):
            return _decode_legacy(raw, name)
        encoding = marked or "utf-8"
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        message = f"the file is {encoding.upper()} text, but line {line} is not in that encoding"
        raise DataError(message, name, hint=_SAVE_AS_UTF8) from None


def _is_mostly_utf8(raw: bytes) -> bool:
    text = raw.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def _decode_legacy(raw: bytes, name: str) -> str:
    """Windows-1252, unless a byte that it lacks, or a long run of accented letters, shows another code page."""
    if foreign := re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}", raw):
        line = raw.count(b"\n", 0, foreign.start()) + 1
        raise DataError(f"line {line} is neither UTF-8 nor Windows-1252 text", name, hint=_SAVE_AS_UTF8)
    return raw.decode("cp1252")


def _binary(raw: bytes, name: str) -> DataError:
    hint = "it looks like a workbook or an archive; a workbook must be saved and named as .xlsx"
    return DataError("this is a binary file, not text", name, hint=hint if raw.startswith(_ARCHIVES) else _SAVE_AS_UTF8)


def _unmarked_utf16(raw: bytes) -> str | None:
    """UTF-16 shows itself by a zero in every other byte of mostly Latin text."""
    start = raw[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 4 <= len(start) or min(even, odd) * 8 > len(start):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
