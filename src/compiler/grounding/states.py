"""Keeps track of states across stages. Each declaration makes a new version, which later stages read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError, Span
from ...dsl.members import Floats, Ints, Members
from ..ir.ahead import early_name, is_early, written_name
from ..ir.arrays import joined
from ..ir.names import Block
from ..ir.stage import VariableMap
from . import generators
from .expressions import Evaluator
from .sheet import Sheet
from .symbols import Parameter, State, Variable
from .table import Table
from .terms import Terms


@dataclass(frozen=True, eq=False)
class Version:
    """A state as one stage decided it."""

    name: str
    stage: int
    variable: Variable
    integer: bool
    span: Span


@dataclass
class Family:
    """A state's first declaration, its value before that, and its versions in order.

    `longest_lag` says how many stages back it has been read. `read_whole_by` is a block that takes every version.
    """

    declaration: syntax.Variable
    members: Members
    initial: Floats
    versions: list[Version] = field(default_factory=list)
    longest_lag: int = 0
    read_whole_by: Span | None = None

    def read(self, stage: int, lag: int) -> Version | None:
        """The version that a stage reads, `lag` stages back. None stands for the initial value."""
        version = self.after(stage - lag)
        if version is None or version.stage < stage:
            self.longest_lag = max(self.longest_lag, lag, 1)
        return version

    def after(self, stage: int) -> Version | None:
        """The version that holds at the end of a stage."""
        return next((version for version in reversed(self.versions) if version.stage <= stage), None)


class StateReader(ABC):
    """What states mean in one stage. `scenario_indices` are the stage's own and those of the stage before.

    `number` counts the stages in the order of time, so it runs on where a cycle starts again.
    """

    def __init__(self, families: dict[str, Family], number: int, body: syntax.Body, scenario_indices: set[str]) -> None:
        self.families, self.number, self.body, self.scenario_indices = families, number, body, scenario_indices

    @abstractmethod
    def read(self, ev: Evaluator, node: syntax.Name | syntax.Subscript) -> Variable | Parameter: ...

    def cumulative(self, ev: Evaluator, node: syntax.Call, table: Table) -> Terms:
        raise ModelError("`cumulative` is for the block of random values with a range but no samples", node.span)

    def incoming_binaries(self) -> list[Ints]:
        """The columns through which binary states have entered the stage."""
        return []

    def ahead(self, name: str) -> Version | None:
        """The value of one of this stage's `ahead` decisions, which the stage before has taken."""
        version = family.after(self.number - 1) if (family := self.families.get(early_name(name))) else None
        return version if version and version.stage == self.number - 1 else None

    def look_ahead(self, ev: Evaluator, name: str) -> None:
        """Make a state known before the line that first declares it."""
        if declaration := _find(ev, self.body, name):
            self.family(ev, declaration)

    def family(self, ev: Evaluator, node: syntax.Variable) -> Family:
        if node.name not in self.families:
            if ev.is_random(node.initial, *node.index):
                raise ModelError(f"the indices and initial value of `{node.name}` cannot be random", node.span)
            domain, table = generators.domain(replace(ev, lag=0), node.index)
            initial = ev.numbers(node.initial, table) if node.initial and table.size else np.zeros(table.size)
            table.refuse(~np.isfinite(initial), f"the initial value of `{node.name}` is not finite", node.span)
            self.families[node.name] = Family(node, domain.members, initial)
        ev.scope.maps[-1][node.name] = State()
        return self.families[node.name]


def _find(ev: Evaluator, body: syntax.Body, name: str) -> syntax.Variable | None:
    for node in body:
        if isinstance(node, syntax.Variable) and node.is_state and node.name == name:
            return node
        if isinstance(node, syntax.If):
            then, otherwise = _find(ev, node.then, name), _find(ev, node.otherwise, name)
            if found := (then or otherwise) and (then if ev.truth(node.condition, Table())[0] else otherwise):
                return found
    return None


class StageStates(StateReader):
    """Reads states as columns of the stage, which it adds when they are first used."""

    def __init__(
        self, families: dict[str, Family], number: int, body: syntax.Body, scenario_indices: set[str], sheet: Sheet
    ) -> None:
        super().__init__(families, number, body, scenario_indices)
        self._sheet = sheet
        self._carried: dict[str, Span] = {}
        self.incoming: dict[Version, Ints] = {}
        self.decided: dict[Version, Ints] = {}

    def read(self, ev: Evaluator, node: syntax.Name | syntax.Subscript) -> Variable | Parameter:
        family = self.families[node.name]
        version = family.read(self.number, ev.lag)
        if version in self.decided:
            return version.variable
        if not ev.lag:
            self._carried.setdefault(node.name, node.span)
        if version is None:
            return Parameter(family.members, family.initial)
        return replace(version.variable, columns=self.receive(version))

    def receive(self, version: Version) -> Ints:
        """The columns through which a version enters the stage."""
        if version not in self.incoming:
            members, lag = version.variable.members, self.number - version.stage
            name = f"prev({version.name})" if lag == 1 else f"prev({version.name},{lag})"
            name = written_name(version.name) if is_early(version.name) else name
            block = Block(name, members.size, members.columns, version.span)
            self.incoming[version] = self._sheet.add_columns(block, -np.inf, np.inf, version.integer)
        return self.incoming[version]

    def incoming_binaries(self) -> list[Ints]:
        return [own for v, own in self.incoming.items() if self.families[v.name].declaration.domain == "binary"]

    def keep(self, passed: str) -> None:
        """Receive what the stage before passes on as `x` or `prev(x,2)`, whether or not this one reads it."""
        name, _, lag = passed.removeprefix("prev(").removesuffix(")").partition(",")
        if name in self.families and (version := self.families[name].read(self.number, int(lag or 1))):
            self.receive(version)

    def declare(self, ev: Evaluator, node: syntax.Variable, variable: Variable, integer: bool) -> None:
        if early := self._carried.get(node.name):
            hint = f"move its declaration up, or write `prev({node.name})` for the incoming value"
            raise ModelError(f"`{node.name}` is used before this stage declares it", early, hint=hint)
        family = self.family(ev, node)
        first, members = family.declaration, variable.members
        same_keys = members.size == family.members.size and (
            not members.size
            or (
                members.arity == family.members.arity
                and (family.members.find(members.columns, members.size) >= 0).all()
            )
        )
        if not same_keys or (node.domain, bool(node.step)) != (first.domain, bool(first.step)):
            what = "type" if same_keys else "index set"
            message = f"the state `{node.name}` has another {what} than in its first declaration"
            raise ModelError(
                message, node.span, notes=[f"that is at {first.span.place}"], hint="only bounds may differ"
            )
        family.versions.append(version := Version(node.name, self.number, variable, integer, node.span))
        self.decided[version] = variable.columns

    def declare_early(self, node: syntax.Variable, variable: Variable, integer: bool) -> None:
        """Take an `ahead` decision of the next stage."""
        name, members = early_name(node.name), variable.members
        family = self.families.setdefault(name, Family(node, members, np.zeros(members.size), longest_lag=1))
        family.versions.append(version := Version(name, self.number, variable, integer, node.span))
        self.decided[version] = variable.columns

    def take_ahead(self, ev: Evaluator, node: syntax.Variable) -> None:
        """Declare an `ahead` decision in its own stage, where it is known already."""
        early = self.ahead(node.name)
        assert early is not None
        variable = replace(early.variable, columns=self.receive(early))
        family = self.received(early)
        self._sheet.shown.append(family._replace(block=family.block._replace(name=node.name)))
        if node.is_state:
            self.declare(ev, node, variable, early.integer)
        else:
            ev.scope[node.name] = variable

    def before(self, version: Version) -> Ints:
        """For each entry of a version that this stage decides, the column of its incoming value, or -1."""
        members, earlier = version.variable.members, self.families[version.name].after(self.number - 1)
        if earlier is None or earlier not in self.incoming or not members.size or is_early(version.name):
            return np.full(members.size, -1)
        return self.incoming[earlier][earlier.variable.members.find(members.columns, members.size)]

    def link(self, needed_later: list[Version]) -> tuple[list[Version], Ints, tuple[VariableMap, ...]]:
        """Pass on what later stages need. Gives the versions that must enter, their columns, and what goes out."""
        passed = tuple(map(self._passed, needed_later))
        order = list(self.families)
        needed = sorted(self.incoming, key=lambda version: (order.index(version.name), version.stage))
        return needed, joined([self.incoming[version] for version in needed]), passed

    def received(self, version: Version) -> VariableMap:
        """The way back from the columns through which a version enters."""
        members = version.variable.members
        block = Block(version.name, members.size, members.columns, version.span)
        return VariableMap(block, self.incoming[version], *(version.variable.lattice or ()))

    def _passed(self, version: Version) -> VariableMap:
        is_latest = version is self.families[version.name].after(self.number)
        name = version.name if is_latest else f"prev({version.name},{self.number + 1 - version.stage})"
        members, columns = version.variable.members, self.decided.get(version)
        block = Block(name, members.size, members.columns, version.span)
        return VariableMap(
            block, self.receive(version) if columns is None else columns, *(version.variable.lattice or ())
        )
