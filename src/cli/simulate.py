"""`dro simulate`."""

from typing import Annotated

from typer import Exit, Option

from ..dsl.errors import UsageError
from . import common
from .progress import live_progress
from .tables import PathDuals, Tables, require_place, write_tables


def simulate(
    model: common.ModelPath,
    policy: Annotated[str, Option("--policy", metavar="POLICY", help="A file from `dro solve --save`.")],
    paths: common.Paths = 1000,
    stages: Annotated[
        int | None, Option(metavar="N", help="End each path here; an endless one, by default, at a discount of 1e-4.")
    ] = None,
    data: common.Data = None,
    settings: common.Settings = None,
    resample: common.Resample = False,
    worst_case: Annotated[bool, Option("--worst-case", help="Let nature pick the probabilities.")] = False,
    history: Annotated[
        str | None, Option(metavar="FILE", help="Follow these paths: columns path, stage and the random values.")
    ] = None,
    by_cuts: common.ByCuts = False,
    alpha: common.Alpha = 0.95,
    attitude: Annotated[str | None, Option(metavar="NAME", help="If given, it must be that of the policy.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Fix the paths.")] = 0,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")] = None,
    kernel: common.Kernel = "auto",
    output: Annotated[str | None, Option("--output", "-o", metavar="FILE.csv", help="Write every path.")] = None,
    tables: Tables = None,
    duals: PathDuals = False,
    report: common.Report = None,
    title: common.Title = None,
    no_model_text: common.NoModelText = False,
    size_limit: common.SizeLimit = None,
    as_json: common.Json = False,
    quiet: common.Quiet = False,
    debug: common.Debug = False,
) -> None:
    """Follow a saved policy along many paths, and show how it fares.

    The policy holds the data that it was solved with. --data and --set replace some of that, to test it out of
    sample.
    """
    from ..api.instances.input_files import input_files
    from ..api.policies.loading import policy_for_text

    text = common.load_model(model, None, None, 0, size_limit)
    common.require_outputs(inputs := input_files(text, policy, history, *data or []), output, report)
    require_place(tables, inputs, output, report)
    if duals and tables is None:
        raise UsageError("--duals adds to the tables, so it needs --tables", hint="add --tables FOLDER")
    loaded = policy_for_text(policy, text)
    if attitude not in (None, loaded.training.attitude):
        how = f"with --attitude {loaded.training.attitude}" if loaded.training.attitude else "without --attitude"
        raise UsageError(f"the policy was solved {how}", policy, hint="solve again, or leave the flag out")
    followed = loaded.by_cuts() if by_cuts else loaded
    with live_progress(quiet):
        found = followed.simulate(
            paths,
            data,
            settings=dict(map(common.split_setting, settings or [])),
            resample=resample,
            worst_case=worst_case,
            history=history,
            seed=seed,
            alpha=alpha,
            time_limit=time_limit,
            kernel=kernel,
            stages=stages,
        )
    common.warn([] if quiet else found.notes)
    common.show(found.to_json() if as_json else found)
    if output is not None:
        found.to_csv(output)
    if report is not None:
        found.report(report, policy=followed, title=title, model_text=not no_model_text)
    if tables is not None and found.status != "interrupted":
        write_tables(found, tables, duals, quiet)
    raise Exit(common.INTERRUPTED if found.status == "interrupted" else 0)
