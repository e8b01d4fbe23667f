"""The core file of SMPS: a program in MPS."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ....dsl.errors import DataError
from .records import Record, Section, is_number, read_sections
from .source import Warnings, listed, shown

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("ARCS", "NODES", "SUPPLY", "DEMAND"), "the network form"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
}
SIDES = {"LO": ("lower",), "UP": ("upper",), "FX": ("lower", "upper"), "LI": ("lower",), "UI": ("upper",)}
"""The bounds that take a value, and what each sets."""
_WITHOUT_VALUE = {
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}


class Key(NamedTuple):
    """One number of a program. `kind` is "entry", "rhs", "range", "lower" or "upper"."""

    kind: str
    row: str = ""
    column: str = ""

    @property
    def title(self) -> str:
        if self.kind == "entry":
            return f"the coefficient of {shown(self.column)} in {shown(self.row)}"
        if self.row:
            return f"the {'right side' if self.kind == 'rhs' else 'range'} of {shown(self.row)}"
        return f"the {self.kind} bound of {shown(self.column)}"


@dataclass
class Core:
    """`rows` gives each row's type, and `columns` whether each is integer. `vectors` names the RHS and the like."""

    path: str
    name: str = ""
    maximize: bool = False
    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)
    columns: dict[str, bool] = field(default_factory=dict)
    values: dict[Key, float] = field(default_factory=dict)
    vectors: dict[str, str] = field(default_factory=dict)
    warnings: Warnings = field(default_factory=Warnings)

    def value(self, key: Key) -> float:
        return self.values.get(key, math.inf if key.kind == "upper" else 0.0)

    def checked(self, key: Key, value: float, record: Record) -> float:
        """The value, if that number can take it."""
        may_be_infinite = key.kind != "entry" and self.rows.get(key.row) != "N"
        impossible = {"lower": math.inf, "upper": -math.inf}.get(key.kind)
        if math.isnan(value) or value == impossible or (math.isinf(value) and not may_be_infinite):
            raise record.error(f"{key.title} cannot be {value}")
        return value


def read_core(path: str) -> Core:
    warnings = Warnings()
    core = read_sections(path, lambda sections: _Reader(path).read(sections), warnings)
    core.warnings += warnings
    return core


class _Reader:
    def __init__(self, path: str) -> None:
        self.core = Core(path)
        self.unused: list[str] = []
        self.repeats: list[tuple[Key, Record]] = []

    def read(self, sections: list[Section]) -> Core:
        for section in sections:
            self._section(section)
        if not self.core.columns:
            raise DataError("the core file has no columns", self.core.path)
        self._settle_bounds()
        core = self.core
        if free := [row for row, kind in core.rows.items() if kind == "N" and row != core.objective]:
            message = f"the objective is {shown(core.objective)}; other free rows bind nothing, and were left out"
            core.warnings.add(f"{message}: {listed(free)}", core.path)
        if self.unused:
            message = "only the first vector of RHS, RANGES or BOUNDS counts, so these were left out"
            core.warnings.add(f"{message}: {listed(self.unused)}", core.path)
        if self.repeats:
            (key, record), others = self.repeats[0], len(self.repeats) - 1
            message = f"{key.title} is given twice with the same value, which counts once"
            core.warnings.add(message + f"; likewise {others:,} more" * (others > 0), record.place)
        return core

    def _section(self, section: Section) -> None:
        header, records = section.header, section.records
        match section.name:
            case "NAME" if not records:
                self.core.name = " ".join(header.fields[1:])
            case "OBJSENSE" | "OBJSENS":
                sense = " ".join(section.words + [word.upper() for record in records for word in record.fields])
                if sense not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE"):
                    raise header.error("OBJSENSE takes MIN or MAX")
                self.core.maximize = sense.startswith("MAX")
            case "OBJNAME" if not self.core.columns:
                self.core.objective = " ".join(header.fields[1:] + [w for record in records for w in record.fields])
            case "ROWS":
                self._rows(records)
            case "COLUMNS":
                if self.core.objective and self.core.rows.get(self.core.objective) != "N":
                    raise header.error(f"the objective {shown(self.core.objective)} is not a row of type N")
                self._columns(records)
            case "RHS" | "RANGES":
                for record in records:
                    self._sides("rhs" if section.name == "RHS" else "range", record)
            case "BOUNDS":
                for record in records:
                    self._bound(record)
            case name if name in _REFUSED:
                raise header.refusal(f"{_REFUSED[name]} (section {name})")
            case name:
                hint = "give the core file, and keep the time and stoch files beside it"
                raise header.error(f"a core file has no section {shown(name)} here", hint)

    def _rows(self, records: list[Record]) -> None:
        for record in records:
            record.expect("TYPE ROW", 2)
            kind, name = record.fields[0].upper(), record.fields[1]
            if kind not in ("N", "L", "G", "E"):
                raise record.error(f"{shown(kind)} is not a type of row", "the types are N, L, G and E")
            if name in self.core.rows:
                raise record.error(f"the row {shown(name)} is declared twice")
            self.core.rows[name] = kind
            if kind == "N" and not self.core.objective:
                self.core.objective = name

    def _columns(self, records: list[Record]) -> None:
        integer = False
        for record in records:
            words = [word.strip("'\"").upper() for word in record.fields]
            if words[-2:-1] == ["MARKER"] and not is_number(words[-1]):
                if words[-1] not in ("INTORG", "INTEND"):
                    raise record.refusal(f"the marker {shown(words[-1])}")
                integer = words[-1] == "INTORG"
                continue
            record.expect("COLUMN ROW VALUE [ROW VALUE]", 3, 5)
            column, *pairs = record.fields
            self.core.columns[column] = integer or self.core.columns.get(column, False)
            self._put("entry", column, pairs, record)

    def _put(self, kind: str, column: str, pairs: list[str], record: Record) -> None:
        for row, word in zip(pairs[::2], pairs[1::2]):
            key = Key(kind, record.known(row, self.core.rows, "row"), column)
            value = self.core.checked(key, record.number(word), record)
            if key in self.core.values:
                self.repeats.append((key, record))
            if (earlier := self.core.values.setdefault(key, value)) != value:
                hint = "readers differ on whether the first counts, the last or their sum; keep one"
                raise record.error(f"{key.title} is given twice, as {earlier:.15g} and as {value:.15g}", hint)

    def _counts(self, kind: str, vector: str) -> bool:
        if vector and vector != self.core.vectors.setdefault(kind, vector):
            self.unused.append(vector)
            return False
        return True

    def _sides(self, kind: str, record: Record) -> None:
        record.expect("[NAME] ROW VALUE [ROW VALUE]", 2, 3, 4, 5)
        named = len(record.fields) % 2
        if self._counts(kind, record.fields[0] * named):
            self._put(kind, "", record.fields[named:], record)

    def _bound(self, record: Record) -> None:
        kind, names = record.fields[0].upper(), record.fields[1:]
        if kind in SIDES:
            record.expect(f"{kind} [NAME] COLUMN VALUE", 3, 4)
            sides = dict.fromkeys(SIDES[kind], record.number(names.pop()))
        elif kind in _WITHOUT_VALUE:
            record.expect(f"{kind} [NAME] COLUMN", 2, 3, 4)
            sides = _WITHOUT_VALUE[kind]
            if len(names) == 3 or (len(names) == 2 and names[1] not in self.core.columns and is_number(names[1])):
                record.number(names.pop())
        else:
            raise record.refusal("a semicontinuous bound (SC)" if kind == "SC" else f"a bound of type {shown(kind)}")
        column = record.known(names.pop(), self.core.columns, "column")
        if self._counts("bound", "".join(names)):
            self.core.columns[column] |= kind in ("BV", "LI", "UI")
            for side, value in sides.items():
                key = Key(side, column=column)
                self.core.values[key] = self.core.checked(key, value, record)

    def _settle_bounds(self) -> None:
        """Two old rules of MPS, which most readers follow, and some do not."""
        core, negative, binary = self.core, [], []
        for column, integer in core.columns.items():
            lower, upper = Key("lower", column=column), Key("upper", column=column)
            if lower not in core.values and core.value(upper) < 0:
                core.values[lower] = -math.inf
                negative.append(column)
            elif integer and lower not in core.values and upper not in core.values:
                core.values[upper] = 1.0
                binary.append(column)
        if negative:
            message = f"a negative upper bound with no lower one leaves a column open below: {listed(negative)}"
            core.warnings.add(message, core.path, "if 0 was meant, add an LO bound")
        if binary:
            message = f"an integer column with no bounds is taken as binary: {listed(binary)}"
            core.warnings.add(message, core.path, "if it has no upper bound, add a PL bound")
