"""`dro compile`."""

import json
from typing import Annotated

from typer import Option

from . import common


def compile(
    model: common.ModelPath,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="A .mps or .lp file, also .gz; a folder with --stages.")
    ],
    stages: Annotated[bool, Option("--stages", help="Write each stage problem, and plan.json.")] = False,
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
    """Write a model as one MIP file that any solver reads, or as its stage problems."""
    loaded = common.load_model(model, data, settings, seed, size_limit)
    if stages:
        plan = loaded.write_stages(output, method=method, attitude=attitude, disjunctions=disjunctions)
        sizes = {"stages": len(plan["stages"]), "problems": sum(len(stage["outcomes"]) for stage in plan["stages"])}
    else:
        sizes = loaded.write(output, method=method, attitude=attitude, disjunctions=disjunctions)
    common.warn(loaded.warnings)
    listed = ", ".join(f"{count:,} {name}" for name, count in sizes.items())
    print(json.dumps({"output": output, **sizes}) if as_json else f"wrote {output}: {listed}")
