"""Writes a cut plan: each stage problem in each outcome as a file, and `plan.json`, which links them."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from ...compiler.problem import Problem
from ...compiler.program import NamedProgram, Section
from ...dsl.errors import UsageError
from ..algorithms.cuts.engine import CutEngine
from ..algorithms.cuts.method import FORMS, build_engine
from ..monitor import Monitor
from ..options import Options
from ..plan import make_plan
from .files import atomic_folder
from .listing import listing_of
from .mps import mps_text


def write_stages(problem: Problem, options: Options, folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Every file is a minimisation. The files are replaced all together, or not at all."""
    method = make_plan(problem, options).method
    form = next((form for form in FORMS if form == method), None)
    if form is None:
        raise UsageError(f"the method `{method}` has no cut plan", hint=f"use one of {', '.join(FORMS)}")
    with atomic_folder(folder) as draft:
        engine = build_engine(problem, Monitor(options, method, problem.money), form)
        plan = {
            "method": method,
            "sense": "maximize" if problem.maximize else "minimize",
            "sign": problem.sign,
            "stages": [_write_stage(engine, position, draft) for position in range(len(problem.stages))],
        }
        (draft / "plan.json").write_bytes(json.dumps(plan, indent=1).encode())
    return plan


def _write_stage(engine: CutEngine, position: int, folder: Path) -> dict[str, Any]:
    master = engine.separators[position].master
    stage, system, pool = master.stage, master.form.system, engine.pools[position]
    outcomes = []
    for outcome in range(stage.outcomes):
        name = f"stage{stage.number}_outcome{outcome + 1}.mps"
        named = NamedProgram(system.program(outcome), (Section(system.blocks),), (Section(system.rows.blocks),))
        with (folder / name).open("wb") as file:
            file.writelines(mps_text(listing_of(named._replace(notes=(stage.describe(outcome),)))))
        outcomes.append({"file": name, "indices": stage.indices(outcome), "next_support": int(stage.follows[outcome])})
    return {
        "stage": stage.number,
        "cuts": list(engine.families(position)[0]) if master.is_integer else ["benders"],
        "incoming": [{"name": stage.column_name(column), "column": column} for column in stage.incoming.tolist()],
        "outgoing": [{"name": stage.column_name(column), "column": column} for column in stage.outgoing.tolist()],
        "future": [
            {"column": int(master.form.targets[k]), "floor": float(pool.floors[k])} for k in range(pool.supports)
        ],
        "supports": [
            {"outcomes": s.outcomes.tolist(), "nominal": s.nominal.tolist(), "attitude": s.attitude, "set": s.title}
            for s in stage.supports
        ],
        "outcomes": outcomes,
    }
