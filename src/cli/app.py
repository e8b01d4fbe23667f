"""Gathers the commands, and turns errors into messages and exit statuses."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from ..dsl.errors import DroError
from . import check, compile, explain, import_, simulate, solve, sweep
from .common import ERROR, INTERRUPTED

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Exit status: 0 a result, 1 infeasible or unbounded, 2 an error, 130 interrupted.",
)
for command in (solve.solve, compile.compile, check.check, explain.explain, simulate.simulate, sweep.sweep):
    app.command()(command)
app.command("import")(import_.import_)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"drolang {version('drolang')}")
        raise typer.Exit


@app.callback()
def dro(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Solve staged decision models whose probabilities are in doubt."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are small, and idle threads slow the solver
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        app(prog_name="dro")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        print(_message(error), file=sys.stderr)
        sys.exit(ERROR)


def _message(error: Exception) -> str:
    if isinstance(error, DroError):
        return str(error)
    if isinstance(error, MemoryError):
        return "error: the machine ran out of memory\n  help: use smaller sets, or another --method"
    return f"error: drolang failed unexpectedly: {type(error).__name__}: {error}\n  help: --debug shows where"
