"""Names for rows and columns that every reader of LP and MPS files takes.

A name is `stem(key,key)@stage.node`, as in `cut(15,22)` or `level(north)@3.7`. A stem, a key or a whole entry that
would repeat an earlier one gets `#2`, `#3` and so on. No stem or key holds any of `(),#@`, so all names differ.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...compiler.program import Block, Section
from ...dsl.members import Column, distinct, plain
from .text import Cells, choose, join, only, put, take, wholes

OBJECTIVE = "objective"

_LONGEST_STEM, _LONGEST_KEY, _LONGEST_KEYS = 32, 16, 40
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


def _key_cells(column: Column) -> Cells:
    """One part of each key. A minus sign becomes `~`."""
    first, codes = distinct([column], len(column))
    values = column[first]
    if values.dtype != object and (values == np.floor(values)).all() and (np.abs(values) < 1e15).all():
        return take(join(only(choose(["", "~"], values < 0), values < 0), wholes(np.abs(values).astype(int))), codes)
    seen: Counter[str] = Counter()
    keys = []
    for value in map(plain, values.tolist()):
        key = _safe(value, _LONGEST_KEY) if isinstance(value, str) else str(value).replace("-", "~").replace("+", "")
        seen[key] += 1
        keys.append(_numbered(key, seen[key]))
    return choose(keys, codes)


def _block_cells(block: Block, stem: str) -> Cells:
    keys = [_key_cells(column) for column in block.keys]
    if not keys or sum(key.shape[1] + 1 for key in keys) > _LONGEST_KEYS:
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


def safe_names(sections: Sequence[Section]) -> Cells:
    """The name of every row or column."""
    seen: Counter[tuple[str, int]] = Counter()
    parts = []
    for section in sections:
        blocks = []
        for block in section.blocks:
            if block.size:
                stem = _stem(block.name)
                seen[stem, section.stage] += 1
                blocks.append(_block_cells(block, _numbered(stem, seen[stem, section.stage])))
        parts.append(_with_suffixes(_stacked(blocks), section))
    return _stacked(parts)
