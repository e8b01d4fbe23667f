"""The frame around a report, and around a view in a notebook."""

from __future__ import annotations

import os
from collections.abc import Iterable

from ...backends.formats.files import atomic_write
from .markup import Html, aside, badge, clipped, folded, join, section, tag
from .style import PAGE, SCOPED

_MOST_NOTES, _LONGEST_NOTE, _LONGEST_SOURCE = 20, 1500, 50_000
_PROVEN = (
    " holds for the model on the data that it was solved with, to the solver's tolerances."
    " It is about the model's objective over all paths, so a single path may do better or worse."
)
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)


def file_name(model: str) -> str:
    """A report is passed on, so it leaves out the folders."""
    return clipped(model.replace("\\", "/").rpartition("/")[2] or "model", 60)


def write_page(path: str | os.PathLike[str], kind: str, model: str, parts: Iterable[str]) -> None:
    header = tag("header", tag("div.kicker", f"{kind} report"), tag("h1", name := file_name(model)))
    footer = tag(
        "footer",
        tag(
            "p",
            badge("proven"),
            _PROVEN,
        ),
        tag("p", badge("estimate"), " comes from simulated paths, and would differ on others. It is no bound."),
        aside("Made with drolang."),
    )
    head = tag("head", _HEAD, tag("title", f"{name}: {kind.lower()} report"), tag("style", Html(SCOPED + PAGE)))
    page = tag("html", head, tag("body", tag("div.drolang", header, *parts, footer)), lang="en")
    with atomic_write(path) as file:
        file.write(f"<!DOCTYPE html>\n{page}\n".encode())


def fragment(*parts: str) -> str:
    """The classes keep MathJax from reading a `$` in a name."""
    return "".join([tag("div.drolang.tex2jax_ignore.mathjax_ignore", tag("style", Html(SCOPED)), *parts)])


def notes_of(notes: Iterable[object]) -> Html:
    if not (texts := list(dict.fromkeys(map(str, notes)))):
        return Html()
    shown = join(tag("pre", clipped(text, _LONGEST_NOTE)) for text in texts[:_MOST_NOTES])
    return section("Notes", "", shown, more(len(texts) - _MOST_NOTES, "notes"))


def more(count: int, what: str, where: str = "") -> Html:
    return aside(f"{count:,} more {what} are not shown{where}.") if count > 0 else Html()


def source_of(text: str) -> Html:
    lines = clipped(text, _LONGEST_SOURCE).replace("\r\n", "\n").expandtabs(4)
    return folded("The model's text", tag("pre", lines))
