"""The policy file. `docs/policies.md` describes it; a change to it needs a new `VERSION` and a migration."""

from __future__ import annotations

from dataclasses import asdict
from math import inf, isfinite
from typing import IO, Any, NamedTuple, cast, get_args

import numpy as np

from ...backends.algorithms.rules.rule import Rule
from ...backends.learned import Ceiling, Learned, Points, Route, StageCuts, Valued
from ...backends.monitor import Decision, Scatter
from ...backends.policies.solved import Solved
from ...compiler.grounding.ledger import Datum, Ledger, Origin
from ...compiler.units import Units
from ...dsl.errors import DataError
from ...dsl.members import Column, Members, column_of
from .archive import DamagedError, Part, read_archive, write_archive

FORMAT, VERSION = "drolang policy", 2
_TABLES: dict[str, Any] = {"cuts": StageCuts, "values": Valued, "routes": Route, "ceilings": Ceiling, "points": Points}
_WHOLE = ("target", "mixed", "supports", "outcomes")
_MATRICES = ("slopes", "states", "successors", "points", "prices", "directions")


class Setup(NamedTuple):
    """The options that the problem was made and solved with."""

    attitude: str | None
    seed: int
    disjunctions: str
    solver: str


class Saved(NamedTuple):
    """`layout` names what the arrays' columns stand for: the first stage's columns, then each stage's state.

    The arrays are in `units`. Format 1 has none, and its problem is in the modeller's own.
    """

    name: str
    text: str
    setup: Setup
    data: Ledger
    units: Units | None
    layout: list[list[str]]
    solved: Solved


def write_policy(file: IO[bytes], saved: Saved) -> None:
    solved, learned = saved.solved, saved.solved.learned
    tables = {name: {str(k + 1): own._asdict() for k, own in getattr(learned, name).items()} for name in _TABLES}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "model": {"name": saved.name, "text": saved.text},
        "setup": saved.setup._asdict(),
        "data": {key: _datum_record(datum) for key, datum in saved.data.items()},
        "units": saved.units and asdict(saved.units),
        "layout": saved.layout,
        "status": solved.status,
        "method": solved.method,
        "iterations": solved.iterations,
        "bound": solved.bound if isfinite(solved.bound) else None,
        "objective": solved.objective if isfinite(solved.objective) else None,
        "decisions": [{**d._asdict(), "scatter": d.scatter and d.scatter._asdict()} for d in solved.decisions],
        "rules": [rule.to_dict() for rule in solved.rules],
        "settings": [[rule.to_dict() for rule in setting] for setting in solved.settings],
        "worst_path": solved.worst_path,
        "form": learned.form,
        **tables,
    }
    write_archive(file, document)


def _datum_record(datum: Datum) -> dict[str, Any]:
    def listed(column: Column) -> Any:
        return column.tolist() if column.dtype == object else column.astype(float, copy=False)

    members = datum.members
    return {
        "name": datum.name,
        "origin": datum.origin,
        "size": members.size,
        "is_range": members.is_range,
        "keys": list(map(listed, members.columns)),
        "values": None if datum.values is None else listed(datum.values),
    }


def read_policy(raw: bytes, place: str) -> Saved:
    """Raises `DamagedError`, unless the file is only too new."""
    document = read_archive(raw)
    if document["format"].value != FORMAT:
        raise DamagedError("it is not a policy file")
    if (version := document["version"].count()) > VERSION:
        message = f"this policy is in format {version}, but this release reads only up to {VERSION}"
        raise DataError(message, place, hint="upgrade drolang")
    setup = document["setup"]
    attitude = None if setup["attitude"].value is None else setup["attitude"].of(str)
    return Saved(
        document["model"]["name"].of(str),
        document["model"]["text"].of(str),
        Setup(attitude, setup["seed"].count(), setup["disjunctions"].of(str), setup["solver"].of(str)),
        {key: _datum(part) for key, part in document["data"].items()},
        _units(document["units"]) if version > 1 else None,
        [[label.of(str) for label in labels] for labels in document["layout"]],
        _solved(document),
    )


def _units(part: Part) -> Units | None:
    def unit(own: Part) -> float:
        if not 0 < (value := own.number()) < inf:
            raise own.wrong("is no unit")
        return value

    if part.value is None:
        return None
    amounts = {name: unit(own) for name, own in part["amounts"].items()}
    return Units(unit(part["cost"]), amounts, tuple(own.number() for own in part["offsets"]))


def _column(part: Part, size: int) -> Column:
    if isinstance(part.value, list):
        column = column_of(item.value if type(item.value) in (str, float) else item.number() for item in part)
    else:
        column = part.array(float, 1)
    if len(column) != size:
        raise part.wrong("has the wrong length")
    return column


def _datum(part: Part) -> Datum:
    size, origin = part["size"].count(), part["origin"].value
    keys = [_column(column, size) for column in part["keys"]]
    values = None if part["values"].value is None else _column(part["values"], size)
    if origin not in get_args(Origin) or (not keys and (size > 1 or values is None)):
        raise part.wrong("is not a set or a parameter")
    return Datum(part["name"].of(str), cast(Origin, origin), Members(keys, size, part["is_range"].of(bool)), values)


def _table(kind: Any, part: Part) -> Any:
    return kind(*(part[name].array(int if name in _WHOLE else float, 1 + (name in _MATRICES)) for name in kind._fields))


def _solved(document: Part) -> Solved:
    tables = {
        name: {k - 1: _table(kind, own) for k, own in document[name].by_stage()} for name, kind in _TABLES.items()
    }
    form, path = document["form"], document["worst_path"]
    return Solved(
        document["status"].of(str),
        document["method"].of(str),
        document["iterations"].count(),
        document["bound"].number(-inf),
        document["objective"].number(inf),
        list(map(_decision, document["decisions"])),
        Learned(None if form.value is None else form.of(str), **tables),
        list(map(_rule, document["rules"])),
        [list(map(_rule, setting)) for setting in document["settings"]],
        None if path.value is None else {number: own.of(dict) for number, own in path.by_stage()},
    )


def _decision(part: Part) -> Decision:
    costs, scatter = part["next_costs"], part["scatter"]
    return Decision(
        part["point"].array(float, 1),
        None if costs.value is None else costs.array(float, 1),
        None if scatter.value is None else _table(Scatter, scatter),
    )


def _rule(part: Part) -> Rule:
    slopes = {}
    for key, slope in part["slopes"].items():
        name, _, number = key.rpartition("@")
        if not (number.isascii() and number.isdigit() and len(number) < 9):
            raise slope.wrong("names no stage")
        slopes[int(number), name] = slope.number()
    thresholds, levels = (
        () if part[name].value is None else tuple(item.number() for item in part[name])
        for name in ("thresholds", "levels")
    )
    if len(levels) != len(thresholds) + bool(levels) or (np.diff(thresholds) < 0).any():
        raise part.wrong("has thresholds that do not fit its levels")
    return Rule(part["name"].of(str), part["stage"].count(), part["constant"].number(), slopes, thresholds, levels)
