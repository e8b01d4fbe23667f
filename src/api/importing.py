"""Models from the files of other tools."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property

from ..backends.formats.files import atomic_write, require_writable
from ..backends.formats.importing.smps import draft_of_smps
from ..backends.formats.importing.sof import draft_of_sof
from ..backends.formats.importing.source import Warnings
from ..backends.run.options import choose
from ..dsl.errors import Diagnostic, UsageError
from .instances.instance import PathLike
from .loading import parse
from .model import Model


@dataclass(frozen=True, repr=False)
class Imported:
    """What `import_model` made: the `text` of a model, and `warnings` about what it had to assume or leave out.

    `format` is "smps" or "sof", `files` are those that were read, and `sizes` counts stages, variables and constraints.
    """

    text: str
    warnings: list[Diagnostic]
    format: str
    files: list[str]
    sizes: dict[str, int]

    def __repr__(self) -> str:
        return f"<drolang.Imported {self.files[0]}>"

    @cached_property
    def model(self) -> Model:
        """The text as a model, ready to solve."""
        return parse(self.text, name=f"<imported {self.files[0]}>")

    def write(self, path: PathLike) -> None:
        """Save the text as a `.dro` file."""
        require_writable(path)
        if os.path.exists(path) and any(os.path.exists(f) and os.path.samefile(path, f) for f in self.files):
            raise UsageError(f"`{os.fspath(path)}` is a file that was imported", hint="end the model's name in .dro")
        with atomic_write(path) as file:
            file.write(self.text.encode())


def import_model(
    path: PathLike, *, inherit: str = "parent", time: PathLike | None = None, stoch: PathLike | None = None
) -> Imported:
    """Read StochOptFormat, if the name ends in `.json`, or else the core file of SMPS. `.gz` may follow.

    In SMPS a value that a scenario does not list comes from its parent, or with `inherit="core"` from the core file.
    `time` and `stoch` are its other two files. By default they lie beside the core file, under the same name.
    """
    for given in (path, *(other for other in (time, stoch) if other is not None)):
        if not isinstance(given, str | os.PathLike):
            raise UsageError(f"`import_model` takes the path of a file, not a {type(given).__name__}")
    time, stoch = (None if other is None else os.fspath(other) for other in (time, stoch))
    choose("inherit", inherit, ("parent", "core"))
    name, warnings = os.fspath(path), Warnings()
    if name.lower().removesuffix(".gz").endswith(".json"):
        if time or stoch:
            raise UsageError(
                "--time and --stoch are for SMPS, but this is a StochOptFormat file", hint="leave them out"
            )
        kind, draft, files = "sof", draft_of_sof(name, warnings), [name]
    else:
        kind, (draft, files) = "smps", draft_of_smps(name, time, stoch, inherit == "core", warnings)
    draft.about.extend(f"Warning: {warning.message}." for warning in warnings)
    sizes = {
        "stages": len(draft.stages),
        "variables": sum(len(stage.variables) for stage in draft.stages),
        "constraints": sum(row.binds for stage in draft.stages for branch in stage.branches for row in branch.rows),
    }
    return Imported(draft.text(), list(warnings), kind, files, sizes)
