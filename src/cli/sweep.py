"""`dro sweep`."""

import re
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ..dsl.errors import UsageError
from . import common, what_if
from .flags import SolveFlags, with_solve_flags
from .progress import describe, live_progress

if TYPE_CHECKING:
    from ..api import Model
    from ..api.sweeps import Sweep, SweepProgress


@with_solve_flags
def sweep(
    model: common.ModelPath,
    values: Annotated[
        list[str],
        Argument(
            metavar="NAME=V1,V2,...",
            help="A set or parameter, an option such as attitude, method or seed, or data; and its values.",
            show_default=False,
        ),
    ],
    flags: SolveFlags,
    fix: what_if.Fix = None,
    test_data: Annotated[
        list[str] | None, Option("--test-data", metavar="PATH", help="Score each policy on this data. Repeatable.")
    ] = None,
    test_set: Annotated[
        list[str] | None, Option("--test-set", metavar="NAME=VALUE", help="As --set, for the test only. Repeatable.")
    ] = None,
    folds: Annotated[
        str | None, Option(metavar="SET=K", help="Cross-validate: hold out each of K parts of a set of samples.")
    ] = None,
    resample: common.Resample = False,
    paths: common.Paths = 1000,
    alpha: common.Alpha = 0.95,
    quantiles: Annotated[str, Option(metavar="LIST", help="The quantiles to show, with commas.")] = "0.05,0.5,0.95",
    by_cuts: common.ByCuts = False,
    test_time_limit: Annotated[
        float | None, Option(metavar="S", help="Stop each test after this many seconds.")
    ] = None,
    output: Annotated[str | None, Option("--output", "-o", metavar="FILE.csv", help="Write the table.")] = None,
    report: common.Report = None,
    title: common.Title = None,
    as_json: common.Json = False,
    quiet: common.Quiet = False,
    debug: common.Debug = False,
) -> None:
    """Solve for each combination of values, and compare the policies.

    With --test-data, --test-set, --resample or --folds, all are scored out of sample on the same paths. Limits hold
    for each solve, and --save and --resume add the row's number to the file's name. Ctrl-C keeps the rows so far.
    """
    from ..api.sweeps import sweep as run
    from ..api.sweeps.grid import Written, require_distinct

    pairs = [_split(text) for text in values]
    require_distinct([name for name, _ in pairs])
    loaded = flags.load(model)
    _require_outputs(loaded, dict(pairs), flags, [*(test_data or []), *what_if.files(fix, None)], output, report)
    with live_progress(quiet, _describe) as progress:
        found = run(
            loaded,
            {name: list(map(Written, own)) for name, own in pairs},
            test_data=test_data,
            test_settings=dict(common.split_setting(text, "--test-set") for text in test_set or []),
            folds=None if folds is None else _folds(folds),
            resample=resample,
            paths=paths,
            alpha=alpha,
            quantiles=_levels(quantiles),
            by_cuts=by_cuts,
            test_time_limit=test_time_limit,
            progress=progress,
            fix=what_if.fixed(fix),
            **flags.options,
        )
    failures = _failures(found)
    common.warn(failures if quiet else found.notes)
    common.show(found.to_json() if as_json else found)
    if output is not None:
        found.to_csv(output)
    if report is not None:
        found.report(report, title=title)
    if debug and (error := next((row.error for row in found if row.error), None)):
        raise error
    raise Exit(_status(found))


def _require_outputs(
    model: "Model", values: dict[str, list[str]], flags: SolveFlags, other_inputs: list[str], *outputs: str | None
) -> None:
    """A policy may replace the one that it was resumed from."""
    from ..api.instances.input_files import input_files
    from ..api.sweeps.grid import count_rows
    from ..api.sweeps.running import numbered

    rows = range(1, count_rows(map(len, values.values())) + 1)
    saved, resumed = ([str(numbered(name, k)) for k in rows] if name else [] for name in (flags.save, flags.resume))
    read = input_files(model, *other_inputs, *values.get("data", []), *values.get("solve.data", []))
    common.require_outputs(read, *saved, *outputs)
    common.require_outputs(resumed, *outputs)


def _split(text: str) -> tuple[str, list[str]]:
    """Commas within brackets or quotes belong to a value."""
    name, equals, rest = text.partition("=")
    values, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', rest, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if depth:
        raise UsageError(f"the brackets in `{text}` do not match", hint="put it all in quotes, for the shell")
    if not (equals and name.strip() and all(map(str.strip, values))):
        raise UsageError(f"`{text}` is not of the form NAME=V1,V2,...", hint="put no spaces around `=` or the commas")
    return name.strip(), [value.strip() for value in values]


def _folds(text: str) -> tuple[str, int]:
    if not (found := re.fullmatch(r"\s*(\w+)\s*=\s*([0-9]{1,9})\s*", text)):
        raise UsageError(f"--folds is `{text}`, but must be a set and a number, like Years=5")
    return found[1], int(found[2])


def _levels(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"--quantiles is `{text}`, but must be numbers like 0.1,0.9") from None


def _describe(progress: "SweepProgress | None") -> str:
    if progress is None:
        return "checking"
    values = " ".join(f"{name}={value}" for name, value in progress.values.items())
    doing = "simulating" if progress.is_testing else describe(progress.solve)
    return f"{progress.row} of {progress.rows}  {values}  {doing}"


def _failures(found: "Sweep") -> list[str]:
    """What even --quiet must tell: rows that failed, and policies that could not be saved."""
    unsaved = [(row, own) for row in found if row.result for own in row.result.warnings if own.severity == "error"]
    return [f"{row.name}: {error}" for row, error in [*((row, row.error) for row in found if row.error), *unsaved]]


def _status(found: "Sweep") -> int:
    if found.status == "interrupted":
        return common.INTERRUPTED
    if any(own.severity == "error" for row in found if row.result for own in row.result.warnings):
        return common.ERROR
    if any(not row.error and row.status not in ("infeasible", "unbounded") for row in found):
        return 0
    return common.ERROR if any(row.error for row in found) else common.NO_ANSWER
