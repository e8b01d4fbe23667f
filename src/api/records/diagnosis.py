"""Why a model has no answer, in its own names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby

import numpy as np

from ...backends.diagnosis.candidates import Line
from ...backends.diagnosis.conflict import Conflict, find_conflict
from ...backends.diagnosis.rays import find_ray
from ...backends.diagnosis.trials import Trials
from ...compiler.ir.graph import PolicyGraph
from ...dsl.errors import counted
from .moves import Record
from .text import outcome_name, table

_MOST_PATHS, _MOST_STAGES, _MOST_NAMES, _MOST_LINES, _LONGEST_LINE = 4, 8, 5, 30, 60
_NOTE_SECONDS = 2.0


@dataclass(frozen=True)
class Culprit:
    """A statement of the model. `names` are the entries of it that take part, in the `stages` listed.

    In an unbounded model it is a declaration, whose entries move in the `direction` "up" or "down".
    """

    file: str
    line: int
    text: str
    stages: list[int]
    names: list[str]
    direction: str | None = None

    @staticmethod
    def of(line: Line, direction: str | None = None) -> Culprit:
        span = line.span
        text = span.source.text[span.start : span.end].partition("\n")[0].strip()
        return Culprit(span.source.name, span.line, text, list(line.stages), list(line.names), direction)


@dataclass(frozen=True)
class Failure:
    """One path into the failing stage: the `outcomes` on the way, by stage.

    `state` is the incoming state closest to feasible that earlier stages allow. From `enough`, the stage would be
    feasible; it is None if no such state was found.
    """

    outcomes: dict[int, Record]
    state: dict[str, float]
    enough: dict[str, float] | None


@dataclass(frozen=True)
class Diagnosis:
    """Why a model is infeasible or unbounded. Print it to read it.

    Infeasible: up to `stage`, no policy meets all of `lines` on all of `paths`. If `minimal`, one would without any
    single line. Unbounded: `lines` declare the variables that run away. `lines` is empty if no cause was found.
    `emptied` are the ambiguity blocks that some decision left with no distribution.
    """

    status: str
    lines: list[Culprit] = field(default_factory=list)
    stage: int | None = None
    paths: list[Failure] = field(default_factory=list)
    minimal: bool = False
    emptied: list[Culprit] = field(default_factory=list)

    @staticmethod
    def of(graph: PolicyGraph, status: str, seconds: float) -> Diagnosis:
        """Search for about that long at most."""
        trials = Trials(seconds)
        if status == "unbounded":
            found = find_ray(graph, trials)
            return Diagnosis(status, [Culprit.of(line, "up" if rises else "down") for line, rises in found])
        if (conflict := find_conflict(graph, trials)) is None:
            blocks = graph.emptied_blocks()
            return Diagnosis(status, emptied=[Culprit.of(Line(span, own, ())) for span, own in blocks.items()])
        lines, stage = list(map(Culprit.of, conflict.lines)), conflict.graph.stages[-1].number or 1
        return Diagnosis(status, lines, stage, list(_failures(conflict)), conflict.is_minimal)

    def to_dict(self) -> Record:
        """The `diagnosis` that `dro solve --json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        if self.emptied:
            head = ["decisions that leave one of these blocks with no distribution are forbidden"]
            return "\n".join([*head, *table(list(map(_row, self.emptied))), "help: loosen the block's constraints"])
        if not self.lines:
            what = "direction that runs away" if self.status == "unbounded" else "conflict among the constraints"
            return f"no {what} was found\nhelp: see any notes and warnings, and try the other --solver"
        if self.status == "unbounded":
            head = ["these variables run away: no constraint stops them, and the objective gains all the while"]
            tail = "help: bound them, add the constraint that is missing, or check the signs in the objective"
        else:
            head = [
                *self._where(),
                "",
                "these lines conflict" + ("; without any one, the rest can be met" if self.minimal else ""),
            ]
            tail = "help: check their data, loosen one of them, or let one be broken at a cost"
        rows = [_row(line) for line in self.lines[:_MOST_LINES]]
        return "\n".join([*head, *table(rows), *_more(self.lines, _MOST_LINES, "line"), tail])

    def _where(self) -> Iterator[str]:
        count = len(self.paths)
        paths = f" on one of {count} paths, whatever is decided before" if count > 1 else ""
        yield f"stage {self.stage} is infeasible{paths}"
        for number, path in enumerate(self.paths[:_MOST_PATHS], 1):
            runs = groupby(path.outcomes, path.outcomes.__getitem__)
            seen = [f"{outcome_name(indices)} in {_stages(list(stages))}" for indices, stages in runs]
            if len(seen) > _MOST_STAGES:
                seen[:-_MOST_STAGES] = ["...; --json has the earlier stages"]
            rows = [("outcome" if k == 0 else "", text) for k, text in enumerate(seen)]
            if path.state:
                rows.append(
                    ("incoming state", _values(path.state) + (" (at best)" if count == 1 and bool(path.enough) else ""))
                )
            if changed := {name: value for name, value in (path.enough or {}).items() if value != path.state[name]}:
                rows.append(("nearest feasible", _values(changed)))
            if count > 1:
                yield f"  path {number}"
            yield from table(rows, "    " if count > 1 else "  ")
        yield from _more(self.paths, _MOST_PATHS, "path")


def conflict_notes(graph: PolicyGraph) -> list[str]:
    """The conflicting lines of an infeasible problem, for an error message. There are none if it takes long."""
    lines = Diagnosis.of(graph, "infeasible", _NOTE_SECONDS).lines
    return ["these lines conflict", *table(list(map(_row, lines[:_MOST_LINES])))] if lines else []


def _failures(conflict: Conflict) -> Iterator[Failure]:
    """Outcomes before the first stage with a conflicting line have no part in the conflict."""
    first, state = min((line.stages[0] for line in conflict.lines), default=1), conflict.state
    for path in conflict.paths.tolist():
        steps = zip(conflict.graph.stages, path)
        outcomes = {stage.number: stage.indices(w) for stage, w in steps if stage.scenario and stage.number >= first}
        if state is None:
            yield Failure(outcomes, {}, None)
            continue
        reached = state.reached[path[-1]].round(7) + 0.0
        enough = reached if state.enough is None else state.enough[path[-1]].round(7) + 0.0
        shown = np.flatnonzero(conflict.read | (reached != enough)).tolist()
        named = [{state.names[k]: float(values[k]) for k in shown} for values in (reached, enough)]
        yield Failure(outcomes, named[0], None if state.enough is None else named[1])


def _row(line: Culprit) -> tuple[str, ...]:
    text = line.text if len(line.text) <= _LONGEST_LINE else f"{line.text[: _LONGEST_LINE - 4]} ..."
    where = _stages(line.stages)
    if line.names:
        direction = f" {line.direction}" if line.direction else ""
        where = f"{_listed(line.names)}{direction} in {where}"
    return f"{line.file}:{line.line}", text, where


def _stages(numbers: list[int]) -> str:
    """`stages 1 to 3, 7`."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    parts = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return f"stage{'s' * (len(numbers) > 1)} {_listed(parts)}"


def _values(state: dict[str, float]) -> str:
    return _listed([f"{name} = {value:.7g}" for name, value in state.items()])


def _listed(parts: list[str]) -> str:
    return ", ".join(parts[:_MOST_NAMES]) + (
        f" and {len(parts) - _MOST_NAMES:,} more" if len(parts) > _MOST_NAMES else ""
    )


def _more(items: Sequence[object], shown: int, noun: str) -> list[str]:
    return (
        [f"  ... and {counted(len(items) - shown, f'more {noun}')}; --json has them all"] if len(items) > shown else []
    )
