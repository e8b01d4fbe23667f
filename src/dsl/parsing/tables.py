"""The grammar as plain LALR(1) tables.

Lark computes them from `dro.lark`. Importing Lark takes longer than parsing a model, and computing the tables far
longer, so they are kept in the user's cache folder as checksummed plain data.
"""

from __future__ import annotations

import marshal
import os
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from ..caching import user_cache_folder

if TYPE_CHECKING:
    from lark.grammar import Rule as LarkRule

END_OF_TEXT = "$END"

_LAYOUT = 1
"""Part of the cache file's name. Raise it with any change to what `compute` returns."""

Rule = tuple[str, int, str, list[tuple[int | None, bool]]]
"""A production: its left side, its length, its action and its children.

The action is the name of a function in `building`, or SPLICE, or PASS. A child is a position in the right side (None
for an optional part that is left out), and whether the value there is a list to splice in.
"""

SPLICE = "<splice>"
"""The children go to the parent as they are."""

PASS = "<pass>"
"""The only child stands for the whole."""


class Tables(NamedTuple):
    """A keyword or sign is the symbol that is spelt like it; other terminals go by their name in the grammar."""

    moves: list[dict[str, int]]
    """For each state and symbol, the state to enter, or `~r` to reduce by rule `r`."""
    rules: list[Rule]
    entries: dict[str, tuple[int, int]]
    """For each start symbol, its first and its accepting state."""
    literals: list[str]
    patterns: dict[str, str]


def grammar_text() -> str:
    folder = import_module("...grammar", __package__).__path__[0]
    with open(os.path.join(folder, "dro.lark"), encoding="utf-8") as file:
        return file.read()


@cache
def load() -> Tables:
    """The tables, from the cache if it holds them intact."""
    text = grammar_text()
    path = _cache_path(text)
    if (tables := _read(path)) is None:
        tables = compute(text)
        _write(path, tables)
    return tables


def compute(text: str) -> Tables:
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    lark = Lark(text, parser="lalr", lexer="basic", start=["model", "constant"])
    table = lark.parse_interactive(start="model").parser_state.parse_conf.parse_table
    literals = {str(each.name): each.pattern.value for each in lark.terminals if each.pattern.type == "str"}
    patterns = {str(each.name): each.pattern.value for each in lark.terminals if each.pattern.type == "re"}
    numbers = {rule: number for number, rule in enumerate(lark.rules)}
    moves = [
        {
            literals.get(symbol, str(symbol)): target if action is Shift else ~numbers[target]
            for symbol, (action, target) in table.states[state].items()
        }
        for state in range(len(table.states))
    ]
    entries = {start: (state, table.end_states[start]) for start, state in table.start_states.items()}
    return Tables(moves, [_plain(rule) for rule in lark.rules], entries, list(literals.values()), patterns)


def _plain(rule: LarkRule) -> Rule:
    """Applies Lark's conventions: `_rule` is spliced, `?rule` passes on an only child, `[x]` leaves a None."""
    symbols = iter(enumerate(rule.expansion))
    children: list[tuple[int | None, bool]] = []
    for left_out in rule.options.empty_indices or [False] * len(rule.expansion):
        if left_out:
            children.append((None, False))
            continue
        position, symbol = next(symbols)
        is_inner = symbol.name.startswith("_")
        if not symbol.is_term:
            children.append((position, is_inner))
        elif rule.options.keep_all_tokens or not getattr(symbol, "filter_out", False):
            children.append((position, False))
    origin = str(rule.origin.name)
    action = SPLICE if origin.startswith("_") else str(rule.alias or origin)
    if rule.options.expand1 and not rule.alias and len(children) == 1 and not children[0][1]:
        action = PASS
    return origin, len(rule.expansion), action, children


def _cache_path(text: str) -> str:
    return os.path.join(user_cache_folder(), f"grammar-{zlib.crc32(text.encode()):08x}-{_LAYOUT}.{marshal.version}")


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _read(path: str) -> Tables | None:
    with suppress(OSError, EOFError, ValueError, TypeError), open(path, "rb") as file:
        checksum, content = file.read(4), file.read()
        if checksum == _checksum(content):
            return Tables(*marshal.loads(content))
    return None


def _write(path: str, tables: Tables) -> None:
    """Replaces the file in one step. Without a home folder, or one that can be written, nothing is kept."""
    if not os.path.isabs(path):
        return
    content = marshal.dumps(tuple(tables))
    draft = f"{path}.{os.urandom(6).hex()}"
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(draft, "xb") as file:
            file.write(_checksum(content) + content)
        os.replace(draft, path)
    except OSError:
        with suppress(OSError):
            os.remove(draft)
