"""The thin adapter that each solver library gets. Its answers are claims, which are put to the test."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from functools import cache
from importlib import import_module
from math import inf
from time import monotonic
from typing import ClassVar, NamedTuple, TypeVar

from ..dsl.errors import UsageError, did_you_mean
from ..dsl.members import Floats, Ints
from .base import Status
from .interrupts import Overdue, in_background
from .program import Program, Rows
from .settings import Settings, Value

T = TypeVar("T")

SOLVERS = ("cbc", "gurobi", "highs")
_OVERRUN_SECONDS = 0.2


class Tuning(Enum):
    """`LIGHT` suits small programs that are solved often. `CAREFUL` takes another route, after trouble."""

    DEFAULT = "default"
    LIGHT = "light"
    CAREFUL = "careful"


class Claim(NamedTuple):
    """What a library says of a MIP: a status (None for trouble), its best point and its dual bound."""

    status: Status | None
    point: Floats | None = None
    bound: float = -inf


class Engine(ABC):
    """A program held by a library. An object serves either for many calls of `relax` or for one of `search`.

    The program has a column, no crossed bounds and only numbers of a size that every library takes. An edit returns
    whether the library took it; if not, the object is of no further use. `is_erratic` marks a library that now
    and then calls a feasible LP infeasible, or a worse point of a MIP optimal. `so_far` holds what a `search` that was
    stopped had found.
    """

    name: ClassVar[str]
    is_erratic: ClassVar[bool] = False
    so_far = Claim(Status.LIMIT)

    @abstractmethod
    def __init__(self, program: Program, tuning: Tuning) -> None: ...

    @staticmethod
    def check_options(options: Mapping[str, Value]) -> None:
        """Refuse any of the user's options that the library does not know, or that could spoil a proof."""
        raise UsageError("this solver takes no options")

    def prefer_interior(self) -> None:  # noqa: B027
        """Solve by an interior point method with crossover, if the library has a good one."""

    @abstractmethod
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> bool: ...

    @abstractmethod
    def set_costs(self, columns: Ints, costs: Floats) -> bool: ...

    @abstractmethod
    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> bool: ...

    @abstractmethod
    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> bool: ...

    @abstractmethod
    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> bool: ...

    @abstractmethod
    def add_rows(self, rows: Rows) -> bool: ...

    @abstractmethod
    def delete_rows(self, rows: Ints) -> bool: ...

    @abstractmethod
    def relax(self, seconds: float) -> Status | None:
        """Solve the LP from its last basis. None stands for any end but the four statuses."""

    @abstractmethod
    def read(self) -> tuple[Floats, Floats]:
        """The point and the rows' multipliers that `relax` has just found. They hold until the next call."""

    def sharpen(self) -> None:  # noqa: B027
        """Solve LPs to tighter tolerances from now on."""

    @abstractmethod
    def search(self, integers: Ints, gap: float, seconds: float) -> Claim:
        """Solve the MIP in which the columns `integers` are whole."""

    def start_from(self, point: Floats) -> None:  # noqa: B027
        """Offer a feasible point to the next `search`."""

    def stopper(self) -> Callable[[], None]:
        """A function that ends a solve in another thread soon, if the library can. Solves may get slower."""
        return lambda: None

    def watched(self, solve: Callable[[], T], seconds: float, otherwise: Callable[[], T]) -> T:
        """Call `relax` or `search` so that Ctrl-C works. If the library overruns `seconds`, it is given up."""
        deadline = monotonic() + seconds
        try:
            return in_background(solve, seconds + _OVERRUN_SECONDS, self.stopper())
        except Overdue:
            if monotonic() < deadline:
                raise
            return otherwise()

    def relax_watched(self, seconds: float) -> Status | None:
        """After `LIMIT`, the object is of no further use."""
        return self.watched(lambda: self.relax(seconds), seconds, lambda: Status.LIMIT)


def check_name(name: str) -> None:
    if name not in SOLVERS:
        hint = did_you_mean(name, SOLVERS) or f"the solvers are {', '.join(SOLVERS)}"
        raise UsageError(f"there is no solver called `{name}`", hint=hint)


def engines_in_turn(library: type[Engine], program: Program, tuning: Tuning) -> Iterator[Engine]:
    """Fresh engines to put a question to: of the chosen library, of another, and then of both with careful settings."""
    yield library(program, tuning)
    highs = engine_type("highs")
    if library is not highs:
        yield highs(program, tuning)
    yield highs(program, Tuning.CAREFUL)
    yield (engine_type("cbc") if library is highs else library)(program, Tuning.CAREFUL)


def check_settings(settings: Settings) -> None:
    if settings.options:
        engine_type(settings.library).check_options(dict(settings.options))


@cache
def _has_cbc() -> bool:
    try:
        import_module(".cbc", __package__).load()
    except (ImportError, OSError, UsageError):
        return False
    return True


def engine_type(name: str) -> type[Engine]:
    """Load a solver's library. HiGHS stands in for CBC where that is missing."""
    check_name(name)
    if name == "cbc" and not _has_cbc():
        name = "highs"
    found: type[Engine] = import_module(f".{name}", __package__).load()
    return found
