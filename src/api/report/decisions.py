"""The parts of a report that show a solve's decisions, and nature's."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from ...dsl.errors import counted
from ..records.cases import split_cases
from ..records.moves import Move, Record, labelled
from ..records.solve import SolveRecord
from ..records.summary import telling_rules
from ..records.text import outcome_name
from ..records.values import Values
from .charts import Chart, Scale, bar, legend
from .markup import Html, aside, clipped, code, folded, join, number, section, table, tag
from .page import more

_MOST_OUTCOMES, _MOST_FAMILIES, _SHOWN, _FOLDED = 4, 12, 12, 200
_IN_JSON = "; the JSON output has them all"


def listing(headings: list[str], rows: list[list[str]], kinds: list[str], count: int, what: str) -> Html:
    """The first rows, with more behind a fold. `rows` may be only the first of `count`."""
    rest = rows[_SHOWN:_FOLDED]
    hidden = table(headings, rest, kinds), more(count - _FOLDED, what, _IN_JSON)
    return join([table(headings, rows[:_SHOWN], kinds), folded(f"{count - _SHOWN:,} more", *hidden) if rest else ""])


def _values(families: list[Values], title: str) -> Html:
    entries = labelled(families)
    shown = {label: value for label, value in entries.items() if value or len(entries) <= _SHOWN}
    rows: list[list[str]] = [[code(label), number(shown[label], 7)] for label in list(shown)[:_FOLDED]]
    zeros = len(entries) - len(shown)
    listed = listing([title, "value"], rows, ["name", "number"], len(shown), "values") if rows else ""
    rest = f"The other {zeros:,} are 0." if rows else f"All {zeros:,} entries of {clipped(families[0].name)} are 0."
    return tag("div", listed, aside(rest if zeros else ""))


def _choices(chosen: dict[str, str]) -> Html:
    rows: list[list[str]] = [[code(name), code(case)] for name, case in islice(chosen.items(), _FOLDED)]
    return tag("div", listing(["choice", "chosen case"], rows, ["name", "name"], len(chosen), "choices"))


def _decisions(move: Move) -> Iterator[Html]:
    variables, chosen = split_cases(move.variables)
    small = [family for family in variables if len(family) <= 4]
    large = [family for family in variables if len(family) > 4]
    tiles = [(small, "decision")] + [([family], clipped(family.name, 40)) for family in large]
    tiles += [(own, f"follower {clipped(name, 40)}") for name, own in move.followers.items()]
    tiles = [(families, title) for families, title in tiles if any(map(len, families))]
    yield tag("div.tiles", _choices(chosen) if chosen else "", *(_values(*tile) for tile in tiles[:_MOST_FAMILIES]))
    yield more(len(tiles) - _MOST_FAMILIES, "families of variables", _IN_JSON)


def _case(result: SolveRecord, move: Move) -> Html:
    return tag("p", "If ", code(outcome_name(move.indices)), ":") if len(result.moves) > 1 else Html()


def first_decisions(result: SolveRecord) -> Html:
    if not any(any(map(len, move.variables)) or move.followers for move in result.moves):
        return Html()
    parts = (part for move in result.moves[:_MOST_OUTCOMES] for part in (_case(result, move), *_decisions(move)))
    about = "What to do in stage 1." + (
        " No objective is proven for these decisions." if result.objective is None else ""
    )
    rest = more(len(result.moves) - _MOST_OUTCOMES, "outcomes of stage 1", _IN_JSON)
    return section("First decisions", about, *parts, rest)


def _weights(outcomes: list[Record]) -> Html:
    def moved(row: Record) -> float:
        return float(abs(row["probability"] - row["nominal"]))

    is_many = len(outcomes) > _SHOWN
    shown = sorted(outcomes, key=moved, reverse=True)[:_FOLDED] if is_many else outcomes
    top = max(max(row["probability"], row["nominal"]) for row in shown) or 1.0
    rows: list[list[str]] = [
        [
            code(
                outcome_name({k: float(f"{v:.6g}") if isinstance(v, float) else v for k, v in row["outcome"].items()})
            ),
            *(f"{100 * row[key]:.3g}%" for key in ("nominal", "probability")),
            join([bar(row["nominal"] / top, "c7"), bar(row["probability"] / top, "c0")]),
        ]
        for row in shown
    ]
    headings, kinds = ["outcome", "nominal", "chosen", ""], ["name", "number", "number", "bars"]
    share = 50 * sum(map(moved, outcomes))
    about = f"Nature moves {share:.3g}% of the probability, among {counted(len(outcomes), 'outcome')}."
    listed = listing(headings, rows, kinds, len(outcomes), "outcomes")
    return join([listed, aside(about + (" Those that change most come first." if is_many else ""))])


def natures_choice(result: SolveRecord) -> Html:
    if result.worst_path:
        return _worst_path(result.worst_path)
    moves = [move for move in result.moves[:_MOST_OUTCOMES] if move.worst_case]
    if not moves:
        return Html()
    about = (
        f"The probabilities that nature picks for stage {result.moves[0].nature_stage}, given the first decisions: "
        "the worst in the ambiguity set if it is robust, and the best if it is receptive."
    )
    parts = (part for move in moves for part in (_case(result, move), _weights(move.worst_case or [])))
    return section("Nature's choice", about, legend([("c7", "nominal"), ("c0", "chosen")]), *parts)


def _worst_path(path: dict[int, Record]) -> Html:
    entries = [(stage, name, value) for stage, values in path.items() for name, value in values.items()]
    rows: list[list[str]] = [
        [code(name), str(stage), number(value, 7) if isinstance(value, float) else code(str(value))]
        for stage, name, value in entries[:_FOLDED]
    ]
    listed = listing(["random value", "stage", "value"], rows, ["name", "number", "number"], len(entries), "values")
    series: dict[str, list[tuple[float, float]]] = {}
    for stage, name, value in entries:
        if isinstance(value, float):
            series.setdefault(name, []).append((stage, value))
    about = "The path on which the policy fares worst."
    return section("Worst path", about, tag("div.tiles.wide", tag("div", listed), _path_chart(series)))


def _path_chart(series: dict[str, list[tuple[float, float]]]) -> Html:
    if not series or len(series) > 8 or all(len(own) < 2 for own in series.values()):
        return Html()
    stages, values = zip(*(point for own in series.values() for point in own))
    chart = Chart(Scale.over(stages, integer=True), Scale.over(values))
    for k, (name, own) in enumerate(series.items()):
        chart.line(own, f"c{k}")
        for stage, value in own if len(own) <= 30 else ():
            chart.dot(stage, value, f"c{k}", f"{clipped(name)}: {number(value)}")
    key = legend((f"c{k}", code(name, 40)) for k, name in enumerate(series))
    return tag("div", key, chart.drawn("The worst path", "stage", 160))


def rules(result: SolveRecord) -> Html:
    if not (own := telling_rules(result)):
        return Html()
    rows: list[list[str]] = [[code(rule.name), str(rule.stage), code(rule.formula, 240)] for rule in own[:_FOLDED]]
    about = "Later decisions as formulas in what has been seen; x@2 is x in stage 2. Rules that are 0 are left out."
    listed = listing(["decision", "stage", "rule"], rows, ["name", "number", "name"], len(own), "rules")
    return section("Decision rules", about, listed)
