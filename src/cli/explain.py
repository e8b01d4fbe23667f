"""`dro explain`."""

import json

from . import common


def explain(
    model: common.ModelPath,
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
    """Show how a model would be solved, and why.

    Lists what each stage is lowered to, the bounds derived, the plan, and why other methods do not apply.
    """
    loaded = common.load_model(model, data, settings, seed, size_limit)
    explanation = loaded.explain(method=method, solver=solver, attitude=attitude, disjunctions=disjunctions)
    common.warn(loaded.warnings)
    common.show(json.dumps(explanation.to_dict()) if as_json else explanation)
