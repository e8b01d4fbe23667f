"""`dro check`."""

import json
from typing import Annotated, Any

from typer import Exit, Option

from ..dsl.errors import Diagnostic, DroError, Span
from . import common


def check(
    model: common.ModelPath,
    data: common.Data = None,
    settings: common.Settings = None,
    attitude: common.Attitude = None,
    seed: common.Seed = 0,
    size_limit: common.SizeLimit = None,
    show: Annotated[
        str | None, Option("--show", metavar="NAME", help="Print a set or parameter as it was understood.")
    ] = None,
    as_json: common.Json = False,
    debug: common.Debug = False,
) -> None:
    """Report errors and warnings without solving.

    If the model's data is not supplied, reports those that need none.
    """
    from ..api.instances.showing import as_text, understood
    from ..api.loading import findings_of
    from ..api.model import Model

    tables: dict[str, list[list[Any]]] = {}
    findings: list[Diagnostic] = []
    try:
        source, inputs = common.read_model(model, data, settings, seed, size_limit)
        findings = findings_of(source, inputs, attitude)
        if show is not None and not any(finding.severity == "error" for finding in findings):
            tables = understood(Model.from_source(source, inputs), show, attitude)
    except DroError as error:
        findings = [*findings, *error.diagnostics]
    errors, warnings = (sum(finding.severity == kind for finding in findings) for kind in ("error", "warning"))
    common.warn([] if as_json else findings)
    if as_json:
        report = {"errors": errors, "warnings": warnings, "diagnostics": list(map(_record, findings))}
        common.show(json.dumps({**report, "shown": tables} if tables else report))
    else:
        if tables:
            common.show(as_text(tables))
        common.show(f"{model}: {_count(errors, 'error')}, {_count(warnings, 'warning')}")
    raise Exit(common.ERROR if errors else 0)


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number != 1)}"


def _record(finding: Diagnostic) -> dict[str, Any]:
    where = finding.where
    place = (where.source.name, where.line, where.column) if isinstance(where, Span) else (where, None, None)
    record = {"severity": finding.severity, "message": finding.message, "notes": finding.notes, "hint": finding.hint}
    return record | dict(zip(("file", "line", "column"), place))
