"""Chooses what a model is written as, and refuses what a format cannot hold."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from ...backends.formats.files import require_writable
from ...backends.formats.programs import as_minimization, write_program
from ...backends.methods.auto import make_plan
from ...backends.methods.continuous.method import OPEN, is_open
from ...backends.methods.extensive.method import EXTENSIVE
from ...backends.methods.robust.rules.affine import counterpart
from ...backends.run.options import Options, require_number
from ...compiler.continuous.wasserstein_dual import why_no_dual, with_dual
from ...compiler.extensive import extensive_form
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.names import NamedProgram
from ...compiler.ir.obstacle import BILINEAR
from ...compiler.robust.form import has_sets, nothing_adapts
from ...compiler.units import Units, choose_units
from ...dsl import syntax
from ...dsl.errors import UsageError
from .instance import WIDENED, Compiled, Instance, PathLike, own_units

_Model = TypeVar("_Model", bound=Instance)
_RULES = "`--method affine`, without --stages, writes the counterpart of affine rules"
_EXACT = "the robust counterpart: nothing adapts, so its optimum is the model's"


def truncated(model: _Model, unroll: int | None) -> _Model:
    """An endless model, cut off after `unroll` stages. With None, the model as it is."""
    if unroll is None:
        return model
    require_number("unroll", unroll, 1, whole=True)
    if not any(isinstance(node, syntax.Repeat) for node in model.tree.statements):
        raise UsageError("--unroll is for an endless model, but this one has no `repeat from`", hint="leave it out")
    return type(model)(model.tree, replace(model.inputs, unroll=int(unroll)), model.findings)


def _require_an_end(graph: PolicyGraph) -> None:
    if graph.is_endless:
        hint = "`--unroll N` writes its first N stages, and a .sof.json file keeps the cycle"
        raise UsageError("an endless model cannot be written as MIPs", hint=hint)


def _require_linear(graph: PolicyGraph) -> None:
    if graph.is_bilinear:
        raise UsageError(f"the model cannot be written as MIPs: {BILINEAR.text}", hint="give the state a `step`")


def _require_finite(graph: PolicyGraph) -> None:
    _require_linear(graph)
    _require_an_end(graph)
    if has_sets(graph):
        raise UsageError("a model with an uncertainty set cannot be written exactly as MIPs", hint=_RULES)
    if is_open(graph):
        raise UsageError(f"the model cannot be written as MIPs: {OPEN}", hint="`dro explain` says why")


def _cost_units(graph: PolicyGraph) -> Units | None:
    """Costs move into rows only where nature has a choice."""
    has_choice = has_sets(graph) or not all(s.is_expectation for stage in graph.stages for s in stage.nodes)
    return choose_units(graph, costs_only=True) if has_choice else None


def _for_one_program(
    model: Instance, attitude: str | None, disjunctions: str, widens_cones: bool = False
) -> PolicyGraph:
    return compiled_for_one_program(model, attitude, disjunctions, widens_cones).linear


def compiled_for_one_program(model: Instance, attitude: str | None, disjunctions: str, widens_cones: bool) -> Compiled:
    """The modeller's variables and rows stay as they are. Only the costs that sit in our own rows are rescaled."""
    compiled = model.compile(attitude, None, disjunctions, widens_cones, _cost_units, scales_rows=False)
    if why_no_dual(compiled.linear):
        return compiled
    linear = with_dual(compiled.linear)  # its last stage has none of the modeller's variables
    written = compiled.written.with_stages([*compiled.written.stages[:-1], linear.stages[-1]])
    return compiled._replace(written=written, linear=linear)


def _in_own_money(named: NamedProgram, graph: PolicyGraph) -> NamedProgram:
    program, (_, unit, offset) = named.program, graph.money
    return named._replace(program=replace(program, cost=program.cost * unit, constant=offset + program.constant * unit))


def _counterpart(linear: PolicyGraph, options: Options) -> NamedProgram:
    make_plan(linear, replace(options, method="affine"))
    if (found := counterpart(linear)).named.program.squares:
        message = "the model cannot be written as one MIP: the counterpart of a `norm` or an `ellipsoid` has cones"
        raise UsageError(message, hint="limit a sum of `abs` instead, whose counterpart is linear")
    return _in_own_money(found.named, linear)


def program_of(model: Instance, method: str, attitude: str | None, disjunctions: str) -> NamedProgram:
    """The whole problem as one MIP."""
    options = model.options(method=method, disjunctions=disjunctions)
    if method == "affine":
        _require_an_end(linear := _for_one_program(model, attitude, disjunctions))
        return _counterpart(linear, options)
    if method not in ("auto", "extensive", "pieces"):
        raise UsageError(f"the method `{method}` has no single MIP", hint="use --stages, or --method extensive")
    linear = _for_one_program(model, attitude, disjunctions)
    if method == "auto" and nothing_adapts(linear):
        return _counterpart(linear, options)._replace(notes=(_EXACT,))
    _require_finite(linear)
    calls = {node.function for node in model.tree.walk() if isinstance(node, syntax.Call)}
    found = EXTENSIVE.why_not(linear, options)
    if widened := bool(calls & {"psd", "ellipsoid"} and found and found.code == "conic"):
        linear = _for_one_program(model, attitude, disjunctions, widens_cones=True)
    if found := EXTENSIVE.why_not(linear, options):
        raise UsageError(f"the model cannot be written as one MIP: {found.text}")
    return _in_own_money(extensive_form(linear)[0], linear)._replace(notes=(WIDENED,) if widened else ())


def write_file(
    model: Instance, path: PathLike, method: str, attitude: str | None, disjunctions: str, minimize: bool
) -> dict[str, int]:
    """Write the format that the name asks for, and give the sizes."""
    require_writable(path)
    if os.fspath(path).lower().removesuffix(".gz").endswith(".sof.json"):
        if minimize:
            raise UsageError("--minimize is for an .mps or .lp file", hint="StochOptFormat keeps the model's sense")
        return _write_graph(model, path, method, attitude, disjunctions)
    named = program_of(model, method, attitude, disjunctions)
    write_program(as_minimization(named) if minimize else named, path)
    program = named.program
    sizes = len(program.cost), int(program.integer.sum()), len(program.rows), len(program.rows.values)
    return dict(zip(("columns", "integers", "rows", "entries"), sizes))


def _write_graph(
    model: Instance, path: PathLike, method: str, attitude: str | None, disjunctions: str
) -> dict[str, int]:
    from ...backends.formats.sof import require_neutral, write_sof

    model.options(method=method, disjunctions=disjunctions)
    if method != "auto":
        raise UsageError("StochOptFormat holds a model, and no method", hint=f"leave out `--method {method}`")
    _require_linear(linear := model.compile(attitude, None, disjunctions, units=own_units).linear)
    if has_sets(linear):
        hint = "to an .mps or .lp file, `--method affine` writes the counterpart of affine rules"
        raise UsageError("StochOptFormat cannot hold an uncertainty set: it needs listed outcomes", hint=hint)
    if is_open(linear):
        hint = "`--attitude neutral` writes the model on its samples"
        raise UsageError("StochOptFormat cannot hold a continuous support", hint=hint)
    require_neutral(linear)
    description = f"Written by drolang from {Path(model.name).name}"
    if attitude == "neutral" and any(isinstance(node, syntax.Ambiguity) for node in model.tree.walk()):
        description += ", with its ambiguity blocks turned off"
    return write_sof(linear, path, Path(model.name).stem, f"{description}.")


def write_folder(
    model: Instance, path: PathLike, method: str, attitude: str | None, disjunctions: str
) -> dict[str, Any]:
    """Write each stage problem, and the cut plan."""
    from ...backends.formats.stages import write_stages

    options = model.options(method="cuts" if method == "auto" else method, disjunctions=disjunctions)
    _require_finite(linear := model.compile(attitude, None, disjunctions, units=own_units).linear)
    return write_stages(linear, options, path)
