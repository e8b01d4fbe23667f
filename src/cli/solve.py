"""`dro solve`."""

from typing import Annotated

from typer import Exit, Option

from . import common
from .progress import live_progress


def solve(
    model: common.ModelPath,
    data: common.Data = None,
    settings: common.Settings = None,
    attitude: common.Attitude = None,
    seed: common.Seed = 0,
    method: common.Method = "auto",
    solver: common.Solver = "cbc",
    disjunctions: common.Disjunctions = "hull",
    gap: Annotated[float, Option(metavar="G", help="The relative gap that counts as optimal.")] = 1e-6,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="Stop after this many iterations.")] = None,
    cuts: Annotated[
        str, Option(metavar="LIST", help="Cut families, with commas: benders, strengthened, integer, lagrangian, hull.")
    ] = "",
    hull_level: Annotated[int | None, Option(metavar="S", help="How many integers hull cuts split on.")] = None,
    sampling_mix: Annotated[
        float, Option(metavar="BETA", help="The share of nature's choice, against the nominal, in sampling.")
    ] = 0.9,
    bound: Annotated[
        str | None, Option(metavar="KIND", help="The bound to set against a decision rule: pi, na, dna or sample.")
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="How many paths na, dna and sample use.")] = None,
    adaptability: Annotated[
        int | None, Option(metavar="K", help="How many settings a stage's integer variables pick from, in ccg.")
    ] = None,
    workers: Annotated[
        int, Option(metavar="N", help="How many processes work at once, in the cut methods and search.")
    ] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run the workers on a Dask cluster.")] = None,
    save: Annotated[
        str | None, Option(metavar="POLICY", help="Keep the policy in a file, at the end and at intervals before.")
    ] = None,
    resume: Annotated[str | None, Option(metavar="POLICY", help="Go on from a saved policy.")] = None,
    size_limit: common.SizeLimit = None,
    as_json: common.Json = False,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress or warnings.")] = False,
    debug: common.Debug = False,
) -> None:
    """Solve a model and show its first decisions.

    The bound and the objective are both proven, and the optimum lies between them. Ctrl-C stops the solve and
    shows the best so far.
    """
    loaded = common.load_model(model, data, settings, seed, size_limit)
    with live_progress(quiet) as progress:
        result = loaded.solve(
            method=method,
            solver=solver,
            attitude=attitude,
            disjunctions=disjunctions,
            gap=gap,
            time_limit=time_limit,
            iterations=iterations,
            cuts=cuts,
            hull_level=hull_level,
            sampling_mix=sampling_mix,
            bound=bound,
            samples=samples,
            adaptability=adaptability,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            save=save,
            resume=resume,
        )
    errors = [finding for finding in result.warnings if finding.severity == "error"]
    common.warn(errors if quiet else result.warnings)
    common.show(result.to_json() if as_json else result)
    statuses = {"infeasible": common.NO_ANSWER, "unbounded": common.NO_ANSWER, "interrupted": common.INTERRUPTED}
    raise Exit(common.ERROR if errors else statuses.get(result.status, 0))
