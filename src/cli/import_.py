"""`dro import`."""

import json
from typing import Annotated

from typer import Argument, Option

from ..dsl.errors import counted
from . import common


def import_(
    file: Annotated[
        str, Argument(metavar="FILE", help="A .sof.json file, or the core file of SMPS; also .gz.", show_default=False)
    ],
    output: Annotated[str, Option("--output", "-o", metavar="MODEL", help="The .dro file to write.")],
    inherit: Annotated[
        str, Option(metavar="parent|core", help="Where an SMPS scenario gets the values that it does not list.")
    ] = "parent",
    time: Annotated[str | None, Option("--time", metavar="FILE", help="The time file of SMPS.")] = None,
    stoch: Annotated[str | None, Option("--stoch", metavar="FILE", help="The stoch file of SMPS.")] = None,
    as_json: common.Json = False,
    debug: common.Debug = False,
) -> None:
    """Turn StochOptFormat or SMPS into a model.

    For SMPS, the time and stoch files lie beside the core file, under the same name, unless you give them.
    """
    from ..api.importing import import_model

    common.require_outputs([], output)
    imported = import_model(file, inherit=inherit, time=time, stoch=stoch)
    imported.write(output)
    common.warn(imported.warnings)
    if as_json:
        warnings = [warning.message for warning in imported.warnings]
        common.show(json.dumps({"output": output, "format": imported.format, **imported.sizes, "warnings": warnings}))
    else:
        common.show(f"wrote {output}: " + ", ".join(counted(n, noun[:-1]) for noun, n in imported.sizes.items()))
