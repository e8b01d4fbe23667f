"""Writes a cut plan: each stage problem in each outcome as a file, and `plan.json`, which links them."""

from __future__ import annotations

import json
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
from .files import atomic_write
from .programs import write_program


def write_stages(problem: Problem, options: Options, folder: Path) -> dict[str, Any]:
    """Every file is a minimisation. The plan is written last, so that it never lists a missing file."""
    method = make_plan(problem, options).method
    form = next((form for form in FORMS if form == method), None)
    if form is None:
        raise UsageError(f"the method `{method}` has no cut plan", hint=f"use one of {', '.join(FORMS)}")
    engine = build_engine(problem, Monitor(options, method, problem.sign), form)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make the folder: {error.strerror}", str(folder)) from None
    stages = [_write_stage(engine, position, folder) for position in range(len(problem.stages))]
    plan = {
        "method": method,
        "sense": "maximize" if problem.maximize else "minimize",
        "sign": problem.sign,
        "stages": stages,
    }
    with atomic_write(folder / "plan.json") as file:
        file.write(json.dumps(plan, indent=1).encode())
    return plan


def _write_stage(engine: CutEngine, position: int, folder: Path) -> dict[str, Any]:
    master = engine.separators[position].master
    stage, system, pool = master.stage, master.form.system, engine.pools[position]
    outcomes = []
    for outcome in range(stage.outcomes):
        name = f"stage{stage.number}_outcome{outcome + 1}.mps"
        named = NamedProgram(system.program(outcome), (Section(system.blocks),), (Section(system.rows.blocks),))
        write_program(named._replace(notes=(stage.describe(outcome),)), folder / name)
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
