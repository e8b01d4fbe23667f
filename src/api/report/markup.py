"""Builds HTML in which every plain string is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from ...dsl.errors import visible

_LONGEST_NAME = 90


class Html(str):
    """Markup that is safe as it stands."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def _escaped(text: str) -> str:
    return escape(visible(text, "\n"))


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """`name` may carry classes, as in `p.note`. In an attribute's name `_` stands for `-`."""
    name, *classes = name.split(".")
    pairs = {"class": " ".join(classes).strip() or None, **attributes}.items()
    written = "".join(f' {key.replace("_", "-")}="{_escaped(str(value))}"' for key, value in pairs if value is not None)
    return Html(f"<{name}{written}>{join(children)}</{name}>")


def clipped(name: str, longest: int = _LONGEST_NAME) -> str:
    """A long name keeps both ends, since its indices come last."""
    return name if len(name) <= longest else f"{name[: longest * 2 // 3]}…{name[-(longest // 3) :]}"


def code(name: str, longest: int = _LONGEST_NAME) -> Html:
    """One of the user's names. If it is long, the whole shows under the pointer."""
    return tag("code", clipped(name, longest), title=clipped(name, 1000) if len(name) > longest else None)


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:,.{digits}g}"


def badge(kind: str) -> Html:
    """`kind` is "proven", "exact" or "estimate"."""
    return tag(f"span.badge.{kind}", kind) if kind else Html()


def card(label: str, value: str, detail: str = "", kind: str = "") -> Html:
    head = tag("div.label", tag("span", label), badge(kind))
    return tag(f"div.card.{kind}", head, tag("div.figure", value), tag("div.aside", detail))


def section(title: str, about: str, *parts: str, kind: str = "") -> Html:
    return tag("section", tag("h2", title, " ", badge(kind)), aside(about), *parts)


def aside(text: str) -> Html:
    return tag("p.aside", text) if text else Html()


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], kinds: Sequence[str]) -> Html:
    """`kinds` has a class for each column, such as `number`."""
    head = tag("tr", *(tag(f"th.{kind}", text) for text, kind in zip(headings, kinds)))
    body = (tag("tr", *(tag(f"td.{kind}", text) for text, kind in zip(row, kinds))) for row in rows)
    return tag("div.scroll", tag("table", tag("thead", head), tag("tbody", *body)))


def folded(title: str, *parts: str) -> Html:
    return tag("details", tag("summary", title), *parts)
