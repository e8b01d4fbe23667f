"""The parts of a report that follow decisions and states through the stages."""

from __future__ import annotations

import numpy as np

from ...dsl.errors import counted
from ..records.simulation import Fan
from .charts import fan_chart
from .decisions import listing
from .findings import Courses, Findings, Spread
from .markup import Html, aside, code, folded, join, number, section, tag
from .page import more

_LONG, _MOST_STAGES, _SHOWN_CHARTS, _MOST_CHARTS, _MOST_ROWS = 4, 8, 6, 24, 200


def _cell(spread: Spread | None) -> str:
    if spread is None:
        return ""
    low, high = number(spread.lowest, 4), number(spread.highest, 4)
    return join([number(spread.mean, 5), tag("div.range", f"{low} to {high}") if low != high else ""])


def _is_zero(course: dict[int, Spread]) -> bool:
    return not any(spread.lowest or spread.highest for spread in course.values())


def _stages(courses: Courses) -> list[int]:
    return sorted({stage for course in courses.values() for stage in course})[:_MOST_STAGES]


def _charts(courses: Courses) -> Html:
    """Those that vary between paths come first."""
    order = sorted(courses, key=lambda label: all(own.lowest == own.highest for own in courses[label].values()))
    charts = []
    for label in order[:_MOST_CHARTS]:
        stages, spreads = zip(*sorted(courses[label].items()))
        fan = Fan(list(stages), np.array([spread.quantiles for spread in spreads]))
        charts.append(fan_chart(label, fan, [spread.mean for spread in spreads]))
    rest = charts[_SHOWN_CHARTS:]
    hidden = tag("div.tiles", *rest), more(len(order) - _MOST_CHARTS, "charts")
    about = aside("The line is the mean; the bands hold the middle 50% and 90% of paths.")
    return join(
        [about, tag("div.tiles", *charts[:_SHOWN_CHARTS]), folded(f"{len(rest)} more", *hidden) if rest else ""]
    )


def _by_stage(courses: Courses, heading: str) -> Html:
    stages = _stages(courses)
    rows = [[code(label), *map(_cell, map(courses[label].get, stages))] for label in list(courses)[:_MOST_ROWS]]
    headings, kinds = [heading, *(f"stage {stage}" for stage in stages)], ["name", *["number"] * len(stages)]
    listed = tag("div.fitted", listing(headings, rows, kinds, len(courses), "rows"))
    return join([aside("Each cell has the mean, and under it the lowest and the highest value."), listed])


def courses_shown(courses: Courses, heading: str) -> Html:
    """A chart for what lasts many stages, and a table for the rest. What has no value after stage 1 is left out."""
    later = {label: course for label, course in courses.items() if max(course) > 1}
    kept = {label: course for label, course in later.items() if not _is_zero(course)}
    long = {label: course for label, course in kept.items() if len(course) >= _LONG}
    short = {label: course for label, course in kept.items() if label not in long}
    zeros = len(later) - len(kept)
    rest = aside(f"Left out, as 0 throughout: {counted(zeros, 'entry', 'entries')}." if zeros and kept else "")
    return join([_charts(long) if long else "", _by_stage(short, heading) if short else "", rest])


def _cases(courses: Courses) -> Html:
    if not (later := {k: course for k, course in courses.items() if max(course) > 1 and not _is_zero(course)}):
        return Html()
    stages = _stages(later)
    rows = [
        [code(label), *(f"{100 * own.mean:.3g}%" if own and own.mean else "–" for own in map(later[label].get, stages))]
        for label in list(later)[:_MOST_ROWS]
    ]
    headings, kinds = ["case", *(f"stage {stage}" for stage in stages)], ["name", *["number"] * len(stages)]
    is_cut = any(max(course) > stages[-1] for course in later.values())
    about = aside("How often each case is chosen" + (f", up to stage {stages[-1]}." if is_cut else "."))
    return join([about, tag("div.fitted", listing(headings, rows, kinds, len(later), "cases"))])


def later_sections(found: Findings) -> Html:
    decided, held = join([_cases(found.cases), courses_shown(found.decisions, "quantity")]), found.states
    shown = ("Later decisions", decided), ("States by stage", courses_shown(held, "state"))
    return join(section(title, "", body, kind=found.kind) for title, body in shown if body)
