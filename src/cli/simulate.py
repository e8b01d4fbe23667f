"""`dro simulate`."""

from typing import Annotated

from typer import Exit, Option

from ..dsl.errors import UsageError
from . import common
from .progress import live_progress


def simulate(
    model: common.ModelPath,
    policy: Annotated[str, Option("--policy", metavar="POLICY", help="A file from `dro solve --save`.")],
    paths: Annotated[int, Option(metavar="N", help="How many paths to sample.")] = 1000,
    data: common.Data = None,
    settings: common.Settings = None,
    resample: Annotated[bool, Option("--resample", help="Redraw the ~ parameters that hold samples.")] = False,
    worst_case: Annotated[bool, Option("--worst-case", help="Let nature pick the probabilities.")] = False,
    history: Annotated[
        str | None, Option(metavar="FILE.csv", help="Follow these paths: columns path, stage and the random values.")
    ] = None,
    by_cuts: Annotated[
        bool, Option("--by-cuts", help="Trust the cuts alone, not the inner approximation that proves the objective.")
    ] = False,
    alpha: Annotated[float, Option(metavar="A", help="The level of the CVaR.")] = 0.95,
    attitude: Annotated[str | None, Option(metavar="NAME", help="If given, it must be that of the policy.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Fix the paths.")] = 0,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")] = None,
    output: Annotated[str | None, Option("--output", "-o", metavar="FILE.csv", help="Write every path.")] = None,
    size_limit: common.SizeLimit = None,
    as_json: common.Json = False,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress or warnings.")] = False,
    debug: common.Debug = False,
) -> None:
    """Follow a saved policy along many paths, and show how it fares.

    The policy holds the data that it was solved with. --data and --set replace some of that, to test it out of
    sample.
    """
    from ..api.policies.loading import policy_for_text
    from ..backends.formats.files import require_writable

    if output is not None:
        require_writable(output)
    loaded = policy_for_text(policy, common.load_model(model, None, None, 0, size_limit))
    if attitude not in (None, loaded._attitude):
        how = f"with --attitude {loaded._attitude}" if loaded._attitude else "without --attitude"
        raise UsageError(f"the policy was solved {how}", policy, hint="solve again, or leave the flag out")
    with live_progress(quiet):
        found = (loaded.by_cuts() if by_cuts else loaded).simulate(
            paths,
            data,
            settings=dict(map(common.split_setting, settings or [])),
            resample=resample,
            worst_case=worst_case,
            history=history,
            seed=seed,
            alpha=alpha,
            time_limit=time_limit,
        )
    common.warn([] if quiet else found.notes)
    common.show(found.to_json() if as_json else found)
    if output is not None:
        found.to_csv(output)
    raise Exit(common.INTERRUPTED if found.status == "interrupted" else 0)
