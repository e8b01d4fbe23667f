"""The flags of `dro solve` that ask what if: `--fix`, `--start` and `--solution`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..dsl.errors import UsageError
from . import common
from .flags import SolveFlags

if TYPE_CHECKING:
    from ..api import Model, Result

Fix = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Hold a first decision at a value, or those in a CSV file. Repeatable."),
]
Start = Annotated[
    str | None, Option(metavar="POLICY", help="Begin from the cuts of a solve with other initial states.")
]
Solution = Annotated[
    str | None, Option(metavar="FILE", help="Check and show another solver's solution of the compiled file.")
]


def _is_table(text: str) -> bool:
    return text.lower().endswith((".csv", ".tsv"))


def files(fix: list[str] | None, solution: str | None) -> list[str]:
    """The files that these flags read."""
    return [text.rpartition("=")[2] for text in fix or [] if _is_table(text)] + ([solution] if solution else [])


def fixed(texts: list[str] | None) -> dict[str, str] | None:
    """The keyword `fix`. Later flags win."""
    if not texts:
        return None
    from ..api.solving.fixing import read_plan

    found: dict[str, str] = {}
    for text in texts:
        found |= read_plan(text) if _is_table(text) and "=" not in text else dict([common.split_setting(text, "--fix")])
    return found


def read_solution(model: "Model", path: str, flags: SolveFlags, fix: list[str] | None, start: str | None) -> "Result":
    for flag, value in (("fix", fix), ("start", start), ("resume", flags.resume), ("save", flags.save)):
        if value:
            raise UsageError(f"--solution solves nothing and gives no policy, so it cannot go with --{flag}")
    if flags.method not in ("auto", "extensive"):
        raise UsageError("--solution reads only a solution of the whole tree", hint="leave out --method")
    return model.read_solution(path, solver=flags.solver, attitude=flags.attitude, disjunctions=flags.disjunctions)
