"""Names for rows and columns that every reader of LP and MPS files takes.

A name is `stem(key,key)@stage.node`, as in `cut(15,22)` or `level(north)@3.7`. A stem, a key or a whole entry that
would repeat an earlier one gets `#2`, `#3` and so on. No stem or key holds any of `(),#@`, so all names differ.
Where the keys together are too long, each string among them is `#` and a number. A legend spells out what was changed.
"""

from __future__ import annotations

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...compiler.ir.names import Block, Section
from ...dsl.members import Column, distinct, plain
from .text import Cells, choose, join, only, put, take, wholes

OBJECTIVE = "objective"

_LONGEST_STEM, _LONGEST_KEY, _LONGEST_KEYS = 32, 16, 40
_PLAIN_PIECE, _ESCAPED_PIECE = 70, 12
_UNSAFE = re.compile(r"[^A-Za-z0-9_.]+")
# Words of the two formats, and beginnings that some reader takes for a number.
_RESERVED = re.compile(
    rf"(inf|nan|e\d|[\d.]).*|e|{OBJECTIVE}|end(ata)?|free|(min|max)(imi[sz]e|imum)?|s\.?t\.?|subject|such|to|that"
    r"|bounds?|bnd|bin(ary|aries)?|gen(erals?)?|int(egers?)?|semis?|sos[12]?|s[12]|lazy|user|name|rows|columns|rhs"
    r"|ranges?|marker|objsense|objname|sets|indicators|(q|c)section|qc?matrix|quadobj|(delayed|model|user)(rows|cuts)"
    r"|gencons|pwl(obj|nam|con)",
    re.IGNORECASE,
)


def _safe(text: str, longest: int) -> str:
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text[: 4 * longest]) if not unicodedata.combining(c))
    return _UNSAFE.sub("_", text)[:longest] or "_"


def _stem(name: str) -> str:
    stem = _safe(re.sub(r"\[\{\}(,\{\})*\]|\]$", "", name), _LONGEST_STEM)
    return f"_{stem}" if _RESERVED.fullmatch(stem) else stem


def _numbered(text: str, count: int) -> str:
    return text if count == 1 else f"{text}#{count}"


class Legend:
    """How one file spells the model's strings. Each is spelt alike wherever it stands."""

    def __init__(self) -> None:
        self._keys: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._numbers: dict[str, str] = {}
        self._stems: dict[tuple[str, str], None] = {}

    def key(self, member: str) -> str:
        if member not in self._keys:
            key = _safe(member, _LONGEST_KEY)
            key = f"_{key}" if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?(e\d+)?", key) else key
            self._counts[key] += 1
            self._keys[member] = _numbered(key, self._counts[key])
        return self._keys[member]

    def number(self, member: str) -> str:
        return self._numbers.setdefault(member, f"#{len(self._numbers) + 1}")

    def note_stem(self, stem: str, name: str) -> None:
        if not name.isascii() or len(name) > _LONGEST_STEM:
            self._stems[stem, name] = None

    def lines(self) -> Iterator[str]:
        """`key = "string"`, as in JSON. A long string goes on in lines like `key + "more"`."""
        pairs = [(key, member) for keys in (self._keys, self._numbers) for member, key in keys.items() if key != member]
        for key, text in [*self._stems, *pairs]:
            size = _PLAIN_PIECE if text.isascii() and text.isprintable() else _ESCAPED_PIECE
            for start in range(0, max(len(text), 1), size):
                yield f"{key} {'+' if start else '='} {json.dumps(text[start : start + size])}"


def _key_cells(column: Column, spell: Callable[[str], str]) -> Cells:
    """One part of each key. A minus sign becomes `~`."""
    first, codes = distinct([column], len(column))
    values = column[first]
    if values.dtype != object and (values == np.floor(values)).all() and (np.abs(values) < 1e15).all():
        return take(join(only(choose(["", "~"], values < 0), values < 0), wholes(np.abs(values).astype(int))), codes)
    members = map(plain, values.tolist())
    return choose(
        [spell(m) if isinstance(m, str) else str(m).replace("-", "~").replace("+", "") for m in members], codes
    )


def _is_long(keys: Sequence[Cells]) -> bool:
    return sum(key.shape[1] + 1 for key in keys) > _LONGEST_KEYS


def _block_cells(block: Block, stem: str, legend: Legend) -> Cells:
    if _is_long(keys := [_key_cells(column, legend.key) for column in block.keys]):
        keys = [_key_cells(column, legend.number) for column in block.keys]
    if not keys or _is_long(keys):
        return join(stem) if block.size == 1 else join(f"{stem}(", wholes(np.arange(1, block.size + 1)), ")")
    parts: list[Cells | str] = [f"{stem}(", keys[0]]
    for key in keys[1:]:
        parts += [",", key]
    parts.append(")")
    first, codes = distinct(block.keys, block.size)
    if len(first) < block.size:
        order = np.argsort(codes, kind="stable")
        counts = np.empty(block.size, np.intp)
        counts[order] = np.arange(1, block.size + 1) - np.searchsorted(codes[order], codes[order])
        parts.append(only(join("#", wholes(counts)), counts > 1))
    return join(*parts)


def _stacked(parts: Sequence[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    stack = np.zeros((sum(map(len, parts)), max((part.shape[1] for part in parts), default=1)), np.uint8)
    start = 0
    for part in parts:
        put(stack, slice(start, start + len(part)), part)
        start += len(part)
    return stack


def _with_suffixes(names: Cells, section: Section) -> Cells:
    if section.copies == 1:
        return names if section.stage == 1 else join(names, f"@{section.stage}")
    nodes = join(f"@{section.stage}.", wholes(np.arange(1, section.copies + 1)))
    return join(np.tile(names, (section.copies, 1)), nodes.repeat(len(names), axis=0))


def safe_names(sections: Sequence[Section], legend: Legend) -> Cells:
    """The name of every row or column."""
    seen: Counter[tuple[str, int]] = Counter()
    parts = []
    for section in sections:
        blocks = []
        for block in section.blocks:
            if block.size:
                stem = _stem(block.name)
                seen[stem, section.stage] += 1
                legend.note_stem(stem := _numbered(stem, seen[stem, section.stage]), block.name)
                blocks.append(_block_cells(block, stem, legend))
        parts.append(_with_suffixes(_stacked(blocks), section))
    return _stacked(parts)
