"""How people spell numbers, names and dates in a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

from ..errors import visible

Role = Literal["decimal", "group"] | None

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_PLAIN = rf"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"
_COMMA = rf"[-+]?[0-9]*,[0-9]+{_EXPONENT}"
_TWO_WAYS = r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}"
_GROUPED = r"([-+]?[1-9][0-9]{0,2}([., '’\xa0\u2009\u202f])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?"
_TO_ASCII = {ord("−"): "-"} | {ord(char) + 0xFEE0: char for char in "0123456789.+-"}
_INVISIBLE = "[\u200b\u200e\u200f\u2060\ufeff]"
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: str(k) for k, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 9)} | {"sept": "9"}
_DATES = [
    day + r"(?:[Tt ]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.0+)?)?)?"
    for day in (
        r"(?P<y>[0-9]{4})[-/.](?P<m>[0-9]{1,2})[-/.](?P<d>[0-9]{1,2})",
        r"(?P<d>[0-9]{1,2})\.(?P<m>[0-9]{1,2})\.(?P<y>[0-9]{4})",
        r"(?P<d>[0-9]{1,2})\.?[- ](?P<m>[A-Za-z]{3,9})\.?[- ](?P<y>[0-9]{4})",
        r"(?P<m>[A-Za-z]{3,9})\.? (?P<d>[0-9]{1,2}),? (?P<y>[0-9]{4})",
    )
]
_STRAY = (
    r"(?i)(grand |sub)?totals?:?|sum|summe|gesamt|totale?[ :].*|.* total"
    r"|(average|avg|mean|median|overall|subtotal)[.:]?|(source:|notes?:|# |```).*|#[\w/]+[!?]|#?n/a|nan|null|-+"
)
_CURRENCY = "$€£¥"
_WORDS = {"true": 1.0, "false": 0.0, "∞": float("inf"), "-∞": -float("inf")} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}


class AmbiguousNumberError(ValueError):
    """A number such as `1,234`, in a table that does not show whether its mark sets off decimals or thousands."""


class Notation(NamedTuple):
    """What the mark means in `1.234` and in `1,234`; None where the table does not tell."""

    point: Role = "decimal"
    comma: Role = None


def notation_of(cells: str, semicolons: bool) -> Notation:
    """The notation shown by a table's cells, given one a line. Semicolons between cells suggest decimal commas."""
    if not (semicolons or "," in cells):
        return Notation()
    comma, point = _shows_decimal(cells, ",", "."), _shows_decimal(cells, ".", ",")
    if semicolons:
        if point:
            return Notation(None if comma else "decimal", None)
        return Notation("group" if comma else None, "decimal")
    if comma:
        return Notation() if point else Notation(None, "decimal")
    return Notation("decimal", "group" if point else None)


def _shows_decimal(cells: str, mark: str, other: str) -> bool:
    """Whether some cell is a number in which `mark` can only be the decimal mark."""
    decimal = rf"[0-9{other} \xa0\u202f]*[{mark}][0-9]+{_EXPONENT}"
    millions = rf"[0-9]{{1,3}}(?:[{other}][0-9]{{3}}){{2,}}"
    pattern = rf"(?m)^[-+−{_CURRENCY}]*(?!{_TWO_WAYS}(?![0-9eE]))(?:{decimal}|{millions})\s?[%{_CURRENCY}]?$"
    return (mark in cells or other in cells) and re.search(pattern, cells) is not None


def as_seen(text: str) -> str:
    """A cell's text without what does not show: marks of no width, and spaces that only look like the usual one."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\xa0\u2009\u202f]", " ", re.sub(_INVISIBLE, "", text)))


def plain_number(text: str) -> float | None:
    """The number that `text` spells as a model would."""
    return float(text) if re.fullmatch(_PLAIN, text) else None


def number(text: str, notation: Notation) -> float | None:
    """The number that a cell spells, with either decimal mark and any grouping of thousands."""
    text = text if text.isascii() else text.translate(_TO_ASCII)
    if found := re.fullmatch(_TWO_WAYS, text):
        role = notation.point if found[1] == "." else notation.comma
        if role is None:
            raise AmbiguousNumberError(text)
        return float(text.replace(found[1], "." if role == "decimal" else ""))
    if re.fullmatch(_PLAIN, text):
        return float(text)
    if re.fullmatch(_COMMA, text):
        return None if notation.comma == "group" else float(text.replace(",", "."))
    if found := re.fullmatch(_GROUPED, text):
        return float(f"{found[1].replace(found[2], '')}.{found[3] or 0}")
    return None


def quantity(text: str, notation: Notation) -> float | None:
    """Like `number`, but also reads what a spreadsheet's formats make of one: `5%`, `$12`, `TRUE`."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text.endswith("%"):
        share = number(text[:-1].rstrip(), notation)
        return None if share is None else float(f"{share / 100:.15g}")
    return number(re.sub(rf"^(-?)[{_CURRENCY}]\s?|\s?[{_CURRENCY}]$", r"\1", text, count=1), notation)


def is_numeric(cell: object) -> bool:
    """Whether a cell is a number in some notation."""
    return not isinstance(cell, str) or quantity(cell, Notation("decimal", "decimal")) is not None


def loose_name(text: str) -> str:
    """A name without its letter case, its separators, or a unit in brackets after it."""
    return re.sub(r"[(\[][^()\[\]]*[)\]]$|[\W_]", "", unicodedata.normalize("NFKC", text).strip()).casefold()


def resembles(heading: object, name: str) -> bool:
    """Whether a column's heading is a set's name, in the singular or the plural, perhaps with `id` or `name`."""
    word, plural = loose_name(str(heading)), loose_name(name)
    forms = {plural, plural.removesuffix("s"), plural.removesuffix("es"), re.sub("ies$", "y", plural)} - {""}
    return word in {form + suffix for form in forms for suffix in ("", "s", "id", "name")}


def loose_member(text: str) -> str:
    """A member without its letter case and spare spaces. A date whose parts have a sure order becomes ISO."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return iso_date(text) or text


def iso_date(text: str) -> str | None:
    """The date and time that a text spells, if its parts have a sure order: 2030-01-31, 31.01.2030 or 31 Jan 2030."""
    found = next(filter(None, (re.fullmatch(pattern, text) for pattern in _DATES)), None)
    if found is None or not (month := found["m"] if found["m"].isdigit() else _MONTHS.get(found["m"].casefold())):
        return None
    return f"{found['y']}-{month:0>2}-{found['d']:0>2} " + ":".join(part.zfill(2) for part in found.groups("0")[3:])


def slashed_dates(cells: Iterable[object]) -> dict[str, str]:
    """The cells like `1/2/2030` as ISO dates, if some among them show whether the day or the month comes first."""
    pattern = re.compile(r"([0-9]{1,2})[/-]([0-9]{1,2})[/-]([0-9]{4})( .*)?")
    dates = [found for cell in cells if isinstance(cell, str) and (found := pattern.fullmatch(cell))]
    days = [place for place in (1, 2) if any(int(date[place]) > 12 for date in dates)]
    if len(days) != 1:
        return {}
    return {date[0]: f"{date[3]}-{date[3 - days[0]]:0>2}-{date[days[0]]:0>2}{date[4] or ''}" for date in dates}


def is_month(text: str) -> bool:
    return text.casefold() in _MONTHS


def is_code(cell: object) -> bool:
    """Whether a cell spells a number in a way that the number would not keep: `007`, `1.10` or `1E2`."""
    return isinstance(cell, str) and bool(re.fullmatch(r"0[0-9]+|[0-9]+\.[0-9]*[1-9]0+|[0-9]+[eE][0-9]+", cell))


def is_date(cell: object) -> bool:
    """Whether a cell looks like a date, even one whose day and month cannot be told apart."""
    return isinstance(cell, str) and bool(iso_date(cell) or re.match(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]", cell))


def is_stray(cell: object) -> bool:
    """Whether a cell looks like a total, a note or the mark of a missing value."""
    return isinstance(cell, str) and bool(re.fullmatch(_STRAY, cell))


def shown(value: object) -> str:
    """A cell or an object, short enough for a message."""
    text = " ".join(str(value).split())
    return visible(text if len(text) <= 60 else text[:57] + "...")
