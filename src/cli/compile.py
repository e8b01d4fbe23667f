"""`dro compile`."""

import json
import os
import warnings
from typing import Annotated

from typer import Option

from ..dsl.errors import UsageError, counted
from . import common


def compile(
    model: common.ModelPath,
    output: Annotated[
        str,
        Option(
            "--output", "-o", metavar="FILE", help="A .mps, .lp or .sof.json file, also .gz; a folder with --stages."
        ),
    ],
    stages: Annotated[bool, Option("--stages", help="Write each stage problem, and plan.json.")] = False,
    names: Annotated[
        str | None, Option(metavar="FILE.csv", help="Also write what each column of the MIP stands for.")
    ] = None,
    unroll: Annotated[
        int | None, Option("--unroll", metavar="N", help="Cut an endless model off after N stages.")
    ] = None,
    minimize: Annotated[
        bool, Option("--minimize", help="If the model maximizes, negate its objective, as CBC and GLPK need in MPS.")
    ] = False,
    data: common.Data = None,
    settings: common.Settings = None,
    attitude: common.Attitude = None,
    seed: common.Seed = 0,
    method: common.Method = "auto",
    solver: common.Solver = "cbc",
    disjunctions: common.Disjunctions = "hull",
    size_limit: common.SizeLimit = None,
    as_json: common.Json = False,
    debug: common.Debug = False,
) -> None:
    """Write a model as a MIP, stage problems or StochOptFormat.

    The MIP has the model's optimal value, and any solver that reads MPS or LP can solve it. StochOptFormat holds
    no ambiguity, so there a model with a block needs --attitude neutral.
    """
    from ..api.instances.input_files import input_files
    from ..api.instances.writing import truncated
    from ..api.records.text import sizes_text
    from ..backends.formats.programs import MaximizeWarning
    from ..backends.run.options import choose
    from ..solvers import SOLVERS

    choose("solver", solver, SOLVERS)
    loaded = truncated(common.load_model(model, data, settings, seed, size_limit), unroll)
    if names is not None:
        if stages or method == "affine" or ".sof.json" in output.lower():
            raise UsageError("--names is for the .mps or .lp file of the whole tree")
        common.require_outputs(input_files(loaded), output, names)
    if not stages or os.path.isdir(output):
        common.require_outputs(input_files(loaded), os.path.join(output, "plan.json") if stages else output)
    if stages:
        plan = loaded.write_stages(output, method=method, attitude=attitude, disjunctions=disjunctions)
        sizes = {"stages": len(plan["stages"]), "problems": sum(len(stage["outcomes"]) for stage in plan["stages"])}
        listed = f"{counted(sizes['problems'], 'problem')} of {counted(sizes['stages'], 'stage')}, and plan.json"
    else:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MaximizeWarning)
            sizes = loaded.write(output, method=method, attitude=attitude, disjunctions=disjunctions, minimize=minimize)
        common.warn(f"{output}: warning: {warning.message}" for warning in caught)
        listed = sizes_text(sizes) if "columns" in sizes else ", ".join(counted(n, k[:-1]) for k, n in sizes.items())
    if names is not None:
        loaded.write_names(names, attitude=attitude, disjunctions=disjunctions)
    common.warn(loaded.warnings)
    common.show(json.dumps({"output": output, **sizes}) if as_json else f"wrote {output}: {listed}")
