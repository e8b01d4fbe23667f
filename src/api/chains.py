"""Fits a Markov chain to sample paths: k-means finds each stage's levels, and counting finds the moves between them."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..backends.run.options import require_number
from ..dsl.data.atoms import is_pandas
from ..dsl.data.frames import frame_table
from ..dsl.data.sources import read_table
from ..dsl.data.table import Table
from ..dsl.errors import DataError, ModelError, Source, UsageError
from ..dsl.members import Floats, Ints
from ..dsl.parsing.parser import parse_expression
from .records.tables import write_csv

_STARTS, _MOST_ROUNDS = 10, 100
_LAYOUT = "head the columns `path`, `stage`, and the name of each value"
FILES = ("level.csv", "move.csv", "chain.dro")


@dataclass(frozen=True)
class Chain:
    """`levels[stage, node, name]` is a node's value, and `transitions[stage, before, node]` its probability.

    Nodes count from 1, in rising order of the first name. A stage with few distinct values has few nodes. In the first
    stage, `before` is 1.
    """

    names: tuple[str, ...]
    levels: dict[tuple[int, int, str], float]
    transitions: dict[tuple[int, int, int], float]

    @property
    def data(self) -> dict[str, Any]:
        """The tables, as `load` and `parse` take them."""
        return {"level": self.levels, "move": self.transitions}

    @property
    def text(self) -> str:
        """The lines of `.dro` that read the tables. They are a whole model, which lacks only decisions."""
        first, last = min(self.levels)[0], max(self.levels)[0]
        names = ", ".join(f'"{name}"' for name in self.names)
        lines = [
            f"set Stages = {first}..{last}",
            f"set Nodes = 1..{max(node for _, node, _ in self.levels)}",
            f"set Series = {{{names}}}",
            "param level[Stages, Nodes, Series] default 0",
            "param move[Stages, Nodes, Nodes] default 0",
        ]
        randoms = [f'  random {name} = level[t, node, "{name}"]' for name in self.names]
        if first > 1:
            lines += ["", f"stage t in 1..{first - 1} {{", "}"]
        lines += [
            "",
            "stage t in Stages {",
            f"  if t == {first} {{",
            "    scenario node in Nodes prob move[t, 1, node]",
        ]
        lines += ["  } else {", "    scenario node in Nodes prob move[t, prev(node), node]", "  }", *randoms, "}"]
        return "\n".join(lines) + "\n"

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write `level.csv` and `move.csv`, and `chain.dro`, which reads them."""
        level, move, model = (Path(folder, name) for name in FILES)
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            model.write_text(f'data "{level.name}"\ndata "{move.name}"\n{self.text}', "utf-8")
        except OSError as error:
            raise UsageError(f"`{os.fspath(folder)}` cannot be written: {error.strerror}") from None
        write_csv(level, ["stage", "node", "series", "level"], ([*key, v] for key, v in self.levels.items()))
        write_csv(move, ["stage", "before", "node", "move"], ([*key, v] for key, v in self.transitions.items()))


def fit_chain(paths: Any, nodes: int = 3, *, seed: int = 0) -> Chain:
    """A Markov chain with at most `nodes` nodes a stage, which keeps each stage's mean. The `seed` fixes the result.

    `paths` is a CSV file or DataFrame with the columns `path`, `stage` and one for each value, as for `--history`; or
    an array by path and stage, and perhaps by value. Each value counts in units of its spread in the stage.
    """
    require_number("nodes", nodes, 1, whole=True)
    require_number("seed", seed, 0, whole=True)
    first, names, values = _read(paths)
    levels, transitions = dict[tuple[int, int, str], float](), dict[tuple[int, int, int], float]()
    before = np.zeros(len(values), np.intp)
    random = np.random.default_rng(seed)
    for stage, points in enumerate(values.swapaxes(0, 1), first):
        cluster = _clusters(points, int(nodes), random)
        for node in range(cluster.max() + 1):
            means = points[cluster == node].mean(0).tolist()
            levels |= {(stage, node + 1, name): mean for name, mean in zip(names, means)}
        moves, counts = np.unique(np.c_[before, cluster], axis=0, return_counts=True)
        shares = counts / np.bincount(before)[moves[:, 0]]
        transitions |= {(stage, i + 1, j + 1): share for (i, j), share in zip(moves.tolist(), shares.tolist())}
        before = cluster
    return Chain(names, levels, transitions)


def _clusters(points: Floats, count: int, random: np.random.Generator) -> Ints:
    """The best of several runs of Lloyd's algorithm from k-means++ starts. No cluster is empty."""
    spread = points.std(0)
    scaled = (points - points.mean(0)) / np.where(spread > 0, spread, 1.0)
    cluster = min((_lloyd(scaled, count, random) for _ in range(_STARTS)), key=lambda run: run[0])[1]
    means = np.array([points[cluster == k].mean(0) for k in range(cluster.max() + 1)])
    return np.argsort(np.lexsort(means.T[::-1]))[cluster]


def _lloyd(points: Floats, count: int, random: np.random.Generator) -> tuple[float, Ints]:
    def distances(centres: Floats) -> Floats:
        return np.asarray(((points[:, None] - centres) ** 2).sum(2))

    centres = points[[random.integers(len(points))]]
    while len(centres) < count and (gaps := distances(centres).min(1)).any():
        centres = np.vstack([centres, points[random.choice(len(points), p=gaps / gaps.sum())]])
    for _ in range(_MOST_ROUNDS):
        cluster = np.unique(distances(centres).argmin(1), return_inverse=True)[1]
        earlier, centres = centres, np.array([points[cluster == k].mean(0) for k in range(cluster.max() + 1)])
        if np.array_equal(earlier, centres):
            break
    return float(((points - centres[cluster]) ** 2).sum()), cluster


def _read(paths: Any) -> tuple[int, tuple[str, ...], Floats]:
    """The first stage, the names, and the values by path, stage and name."""
    if isinstance(paths, str | os.PathLike):
        return _from_table(read_table(os.fspath(paths)))
    if is_pandas(paths, "DataFrame"):
        return _from_table(frame_table(paths, "the DataFrame", with_index="stage" in paths.index.names))
    try:
        values = np.array(paths, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim not in (2, 3) or not values.size or not np.isfinite(values).all():
        raise DataError("`paths` must be a table, or finite numbers by path and stage, with paths of one length")
    if values.ndim == 2:
        return 1, ("value",), values[:, :, None]
    return 1, tuple(f"value{k + 1}" for k in range(values.shape[2])), values


def _from_table(table: Table) -> tuple[int, tuple[str, ...], Floats]:
    if table.height < 2:
        raise DataError("there is no path to fit", table.origin, hint=_LAYOUT)
    table.check_lengths(table.width)
    heads = [str(cell).strip() for cell in table.cells[0].tolist()]
    own = {head.lower(): k for k, head in enumerate(heads) if head.lower() in ("path", "stage")}
    columns = [k for k in range(len(heads)) if k not in own.values()]
    if len(own) < 2 or not columns:
        raise DataError(
            "a table of paths needs the columns `path` and `stage`, and a value", table.place(0), hint=_LAYOUT
        )
    for k in columns:
        taken = ("t", "node", "level", "move", "Stages", "Nodes", "Series", *heads[:k])
        if not _is_name(heads[k]) or heads[k] in taken:
            hint = "head it with a word of its own, such as `inflow`"
            raise DataError(f"`{heads[k]}` cannot name a random value of the chain", table.place(0, k), hint=hint)
    labels, stages = (table.members(slice(1, None), slice(own[n], own[n] + 1)).tolist() for n in ("path", "stage"))
    rows: dict[Any, dict[int, int]] = {}
    for row, (label, stage) in enumerate(zip(labels, stages)):
        if isinstance(stage, str) or not (stage >= 1 and float(stage).is_integer()):
            raise DataError("a stage must be a whole number from 1", table.place(row + 1, own["stage"]))
        if rows.setdefault(label, {}).setdefault(int(stage), row) != row:
            raise DataError(f"this path has stage {int(stage)} twice", table.place(row + 1))
    wanted = range(int(min(stages)), int(max(stages)) + 1)
    for path in (path for path in rows.values() if len(path) < len(wanted)):
        lacking = next(stage for stage in wanted if stage not in path)
        raise DataError(f"this path has no stage {lacking}", table.place(min(path.values()) + 1))
    values = np.column_stack([_numbers(table, column, heads[column]) for column in columns])
    return wanted[0], tuple(heads[k] for k in columns), values[[[p[stage] for stage in wanted] for p in rows.values()]]


def _is_name(text: str) -> bool:
    try:
        parse_expression(Source("a heading", text))
    except ModelError:
        return False
    return bool(re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", text))


def _numbers(table: Table, column: int, name: str) -> Floats:
    values, present = table.values(slice(1, None), slice(column, column + 1))
    for row, value in enumerate(values.tolist()):
        if not present[row] or isinstance(value, str) or not np.isfinite(value):
            raise DataError(f"`{name}` needs a finite number in every row", table.place(row + 1, column))
    return np.asarray(values, float)
