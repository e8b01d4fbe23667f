"""`dro compare`."""

from typing import Annotated

from typer import Option

from . import common


def compare(
    model: common.ModelPath,
    data: common.Data = None,
    settings: common.Settings = None,
    seed: common.Seed = 0,
    method: common.Method = "auto",
    solver: common.Solver = "cbc",
    disjunctions: common.Disjunctions = "hull",
    gap: Annotated[float, Option(metavar="G", help="The relative gap that counts as optimal.")] = 1e-6,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop each solve after this many seconds.")] = None,
    paths: Annotated[int, Option(metavar="N", help="Sample this many paths for the EVPI, if there are more.")] = 1000,
    size_limit: common.SizeLimit = None,
    as_json: common.Json = False,
    debug: common.Debug = False,
) -> None:
    """Show the EVPI, the VSS, and what each attitude costs.

    The EVPI is what knowing the future would be worth. The VSS is what is lost by taking the first decision as if
    everything random were at its mean.
    """
    loaded = common.load_model(model, data, settings, seed, size_limit)
    found = loaded.compare(
        method=method, solver=solver, disjunctions=disjunctions, gap=gap, time_limit=time_limit, paths=paths
    )
    common.warn(loaded.warnings)
    common.show(found.to_json() if as_json else found)
