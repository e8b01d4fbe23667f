"""Turns terms over a table into rows and columns, keeping for each outcome only what differs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.errors import ModelError, Span
from ...dsl.limits import Limits, require_within
from ...dsl.members import Bools, Floats, Ints, Members, distinct
from ..ir.arrays import joined, matches
from ..ir.disjunctions import Disjunctions
from ..ir.limits import Limit
from ..ir.names import Block
from ..ir.rounding import net_by
from ..ir.stage import Curve, Definition, Follower, Maximum, Product, VariableMap
from ..ir.system import Builder, Constraints, Entries
from ..ir.varied import Numbers, Varied, lift
from .table import Table
from .terms import Terms


def named(name: str, table: Table, span: Span) -> Block:
    """The names of a table's slots."""
    first = table.slots[0]
    keys = table.keys() if table.outcome is None else [key[first] for key in table.keys()]
    return Block(name, len(first), tuple(keys), span)


class Sheet:
    """The columns, rows and blocks of a stage or an ambiguity set, while it is grounded."""

    def __init__(self, outcomes: int, limits: Limits) -> None:
        self.outcomes, self.limits = outcomes, limits
        self.builder = Builder(outcomes)
        self.size = 0
        self.definitions: list[Definition] = []
        self.curves: list[Curve] | None = None  # a list, where squares and norms are allowed
        self.shown: list[VariableMap] = []
        self.planner_limits: list[Limit] = []
        self.integers: list[tuple[Ints, Numbers, Numbers]] = []
        """The integer columns, with their bounds."""
        self.notes: dict[str, None] = {}
        """The reformulations that were used, in order."""
        self._dual_bounds: list[Floats] = []
        self._parents: list[Ints] = []
        self._names: list[Block] = []
        self._cases: list[tuple[Ints, Ints]] = []
        self._case_rows: list[tuple[Constraints, Ints]] = []

    def per_slot(self, table: Table, values: Floats, absent: float) -> Varied:
        """A column of a table, as one number a slot; `absent` where an outcome lacks the slot."""
        if table.outcome is None:
            return Varied(values)
        first, slot = table.slots
        require_within(self.outcomes * len(first), self.limits.entries, "entries over all its outcomes", None)
        matrix = np.full((self.outcomes, len(first)), absent)
        matrix[table.outcome, slot] = values
        return Varied.of(matrix)

    def entries(self, table: Table, terms: Terms, zero_if_absent: bool = False) -> Entries:
        """Terms as entries by slot. Unless told otherwise, a slot keeps its entries in the outcomes that lack it."""
        if table.outcome is None:
            return terms.row, terms.column, terms.coefficient
        first, slot = table.slots
        leader, entry = distinct([slot[terms.row], terms.column], len(terms.row))
        require_within(self.outcomes * len(leader), self.limits.entries, "entries over all its outcomes", None)
        cells = table.outcome[terms.row] * len(leader) + entry
        matrix = net_by(cells, terms.coefficient, self.outcomes * len(leader)).reshape(self.outcomes, len(leader))
        rows = slot[terms.row[leader]]
        if table.size < self.outcomes * len(first) and not zero_if_absent:
            present = np.zeros((self.outcomes, len(first)), bool)
            present[table.outcome, slot] = True
            matrix = np.where(present[:, rows], matrix, matrix[table.outcome[first[rows]], np.arange(len(rows))])
        return rows, terms.column[leader], Varied.of(matrix)

    def add_columns(self, block: Block, lower: Numbers, upper: Numbers, integer: bool = False) -> Ints:
        self._count(block.size)
        columns = self.builder.add_columns(block, lower, upper, integer)
        if integer:
            self.integers.append((columns, lower, upper))
        return columns

    def _count(self, entries: int) -> None:
        self.size += entries
        require_within(self.size, self.limits.total, "columns and entries in its stage", None)

    def add_rows(self, rows: Constraints, case: Ints | None = None, dual_bound: Floats | None = None) -> None:
        """Add rows that always hold, or hold in the given case of each."""
        self._count(len(rows.row))
        if case is None:
            self.builder.add_rows(rows)
            self._dual_bounds.append(np.broadcast_to(np.inf, len(rows)) if dual_bound is None else dual_bound)
        else:
            self._case_rows.append((rows, case))

    def promises(self) -> Floats:
        """For each row, the modeller's bound on its multiplier, or infinity."""
        return np.concatenate([np.zeros(0), *self._dual_bounds])

    def add_cost(self, table: Table, terms: Terms) -> None:
        _, columns, values = self.entries(table, terms, zero_if_absent=True)
        self.builder.add_cost(columns, values)
        self.builder.add_constant(self.per_slot(table, terms.constant, 0.0))

    def maximum(self, table: Table, pieces: Table, owner: Ints, terms: Terms, span: Span) -> Terms:
        """Columns that stand for the largest of the pieces that each row of `table` owns."""
        (_, slot), (first, _) = table.slots, pieces.slots
        limit = self.per_slot(table, np.full(table.size, np.inf), 0.0)
        columns = self.add_columns(named(_title(span), table, span), -limit, limit)
        owners = slot[owner[first]]
        entries = [self.entries(pieces, -terms), (np.arange(len(first)), columns[owners], 1.0)]
        lower = self.per_slot(pieces, terms.constant, -np.inf)
        start = self.builder.height
        self.add_rows(Constraints.of(named(_title(span), pieces, span), entries, lower).tidy())
        self.definitions.append(Maximum(columns, np.arange(start, self.builder.height), owners, span))
        return Terms.variables(columns[slot])

    def product(self, left: Terms, right: Terms, span: Span) -> Terms:
        """The product of two batches that are merged."""
        one, other = matches(right.row, left.row, len(left.constant))
        columns = self.product_columns(left.column[one], right.column[other], span)
        crossed = Terms(
            np.zeros_like(left.constant), left.row[one], columns, left.coefficient[one] * right.coefficient[other]
        )
        return Terms.total([crossed, left.scaled(right.constant), right.without_constant().scaled(left.constant)])

    def product_columns(self, left: Ints, right: Ints, span: Span) -> Ints:
        """The columns of those products, made if they are new."""
        left, right = np.maximum(left, right), np.minimum(left, right)
        first, slot = distinct([left, right], len(left))
        left, right = left[first], right[first]
        known = [definition for definition in self.definitions if isinstance(definition, Product)]
        pairs = Members([joined([p.left for p in known]), joined([p.right for p in known])])
        position = pairs.find([left, right])
        new = position < 0
        fresh = self.add_columns(Block("product", int(new.sum()), (), span), -np.inf, np.inf)
        if new.any():
            self.definitions.append(Product(fresh, left[new], right[new], span))
        position[new] = pairs.size + np.arange(len(fresh))
        return joined([*(p.columns for p in known), fresh])[position][slot]

    def add_disjunctions(self, block: Block, parent: Ints | None) -> Ints:
        """Number new disjunctions, which lie in the given cases if any."""
        start = sum(map(len, self._parents))
        self._parents.append(np.full(block.size, -1) if parent is None else parent)
        self._names.append(block)
        return np.arange(start, start + block.size)

    def add_cases(self, block: Block, owner: Ints, offered: Numbers) -> tuple[Ints, Ints]:
        """The numbers and the indicators of new cases; `offered` is 1 in the outcomes that have them."""
        start = sum(len(owners) for owners, _ in self._cases)
        indicators = self.add_columns(block, 0.0, offered, integer=True)
        self._cases.append((owner, indicators))
        return np.arange(start, start + block.size), indicators

    def close_disjunctions(self, numbers: Ints, block: Block, parent: Ints | None, present: Varied) -> None:
        """Add the rows that choose one case. A disjunction that an outcome lacks takes an empty case there."""
        lacking: Bools = present.lowest() == 0
        if lacking.any():
            absent = lift(np.subtract, 1.0, present[lacking])
            self.add_cases(Block("absent", len(absent), (), block.span), numbers[lacking], absent)
        owner, indicator = (joined([part[i] for part in self._cases]) for i in range(2))
        mine = np.isin(owner, numbers)
        entries: list[Entries] = [(np.searchsorted(numbers, owner[mine]), indicator[mine], 1.0)]
        if parent is not None:
            entries.append((np.arange(len(numbers)), indicator[parent], -1.0))
        total = float(parent is None)
        self.add_rows(Constraints.of(block, entries, total, total))

    def disjunctions(self) -> Disjunctions:
        return Disjunctions(
            joined(self._parents),
            joined([owner for owner, _ in self._cases]),
            joined([indicator for _, indicator in self._cases]),
            Constraints.join([rows for rows, _ in self._case_rows]),
            joined([case for _, case in self._case_rows]),
            tuple(self._names),
        )


def _title(span: Span) -> str:
    """`max`, for the helper columns behind `max(a, b)`."""
    return span.text.lstrip("( ").partition("(")[0].strip()


class FollowerSheet(Sheet):
    """A follower's own columns are numbered -1, -2, ..., so that its leader can still gain columns."""

    def __init__(self, leader: Sheet) -> None:
        super().__init__(leader.outcomes, leader.limits)
        self._leader = leader
        self._costs: list[tuple[Ints, Varied]] = []

    def add_columns(self, block: Block, lower: Numbers, upper: Numbers, integer: bool = False) -> Ints:
        return ~super().add_columns(block, lower, upper, integer)

    def add_cost(self, table: Table, terms: Terms) -> None:
        _, columns, values = self.entries(table, terms, zero_if_absent=True)
        self._costs.append((columns, Varied.of(values)))
        self.builder.add_constant(self.per_slot(table, terms.constant, 0.0))

    def maximum(self, table: Table, pieces: Table, owner: Ints, terms: Terms, span: Span) -> Terms:
        maker = super().maximum if (terms.column < 0).any() else self._leader.maximum
        return maker(table, pieces, owner, terms, span)

    def product_columns(self, left: Ints, right: Ints, span: Span) -> Ints:
        """Every product becomes one column of the leader times one of the follower."""
        outer, inner = np.maximum(left, right), np.minimum(left, right)
        if (outer < 0).any():
            raise ModelError(
                f"`{span.text}` multiplies two variables of the follower",
                span,
                hint="a follower is linear in its own variables; only the leader's may multiply them",
            )
        for known in self.definitions:
            if isinstance(known, Product) and (position := Members([known.columns]).find([inner])).max(initial=-1) >= 0:
                again = position >= 0
                outer[again] = self._leader.product_columns(outer[again], known.left[position[again]], span)
                inner[again] = known.right[position[again]]
        columns, own = np.empty_like(outer), inner < 0
        columns[own] = super().product_columns(outer[own], inner[own], span)
        columns[~own] = self._leader.product_columns(outer[~own], inner[~own], span)
        return columns

    def finish(self, name: str, span: Span, sign: int, value: int) -> Follower:
        own = self.builder.build()
        factors = [definition.left for definition in self.definitions if isinstance(definition, Product)]
        used = joined([own.rows.column, *(columns for columns, _ in self._costs), *factors])
        leader = np.unique(used[used >= 0])

        def place(columns: Ints) -> Ints:
            return np.where(columns < 0, len(leader) + ~columns, np.searchsorted(leader, columns))

        builder = Builder(self.outcomes)
        builder.add_columns(Block("leader", len(leader)))
        builder.add_columns(own.blocks, own.lower, own.upper, own.integer)
        builder.add_rows(replace(own.rows, column=place(own.rows.column)))
        builder.add_constant(own.constant)
        for columns, values in self._costs:
            builder.add_cost(place(columns), values)
        definitions = tuple(
            Product(place(d.columns), place(d.left), place(d.right), d.span)
            if isinstance(d, Product)
            else d._replace(columns=place(d.columns))
            for d in self.definitions
        )
        shown = tuple(family._replace(columns=place(family.columns)) for family in self.shown)
        return Follower(name, span, sign, value, builder.build(), leader, definitions, self.promises(), shown)
