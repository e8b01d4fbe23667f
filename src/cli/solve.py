"""`dro solve`."""

from typer import Exit

from . import common, what_if
from .duals import Duals, with_duals
from .flags import SolveFlags, with_solve_flags
from .progress import live_progress
from .tables import Tables, require_listable, require_place, write_tables


@with_solve_flags
def solve(
    model: common.ModelPath,
    flags: SolveFlags,
    fix: what_if.Fix = None,
    start: what_if.Start = None,
    solution: what_if.Solution = None,
    tables: Tables = None,
    report: common.Report = None,
    title: common.Title = None,
    no_model_text: common.NoModelText = False,
    duals: Duals = False,
    as_json: common.Json = False,
    quiet: common.Quiet = False,
    debug: common.Debug = False,
) -> None:
    """Solve a model and show its first decisions.

    The bound and the objective are both proven, and the optimum lies between them. Ctrl-C stops the solve and
    shows the best so far.
    """
    from ..api.instances.input_files import input_files

    loaded = flags.load(model)
    common.require_outputs(input_files(loaded), report, flags.save)
    common.require_outputs([flags.resume] if flags.resume else [], report)
    common.require_outputs(what_if.files(fix, solution), report, flags.save)
    common.require_outputs([start] if start else [], report)
    require_place(
        tables, [*input_files(loaded), *what_if.files(fix, solution)], flags.resume, start, report, flags.save
    )
    with live_progress(quiet) as progress:
        if tables is not None:
            require_listable(loaded, flags.attitude)
        if solution is None:
            result = loaded.solve(**flags.options, progress=progress, fix=what_if.fixed(fix), start=start)
        else:
            result = what_if.read_solution(loaded, solution, flags, fix, start)
    errors = [finding for finding in result.warnings if finding.severity == "error"]
    common.warn(errors if quiet else result.warnings)
    common.show(with_duals(result, as_json) if duals else result.to_json() if as_json else result)
    if report is not None:
        with live_progress(quiet, lambda _: "simulating for the report"):
            result.report(report, simulate=result.status != "interrupted", title=title, model_text=not no_model_text)
    if tables is not None and result.has_policy and result.status != "interrupted":
        write_tables(result, tables, duals, quiet)
    statuses = {"infeasible": common.NO_ANSWER, "unbounded": common.NO_ANSWER, "interrupted": common.INTERRUPTED}
    raise Exit(common.ERROR if errors else statuses.get(result.status, 0))
