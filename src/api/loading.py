"""Makes a model of a file or a text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from ..compiler.grounding import SIZE_LIMIT, Inputs
from ..dsl.data import read_text
from ..dsl.errors import Diagnostic, Source, UsageError
from .instances.instance import Data, PathLike, examined, sources_of, turned
from .model import Model


def load(
    path: PathLike,
    data: Data = None,
    *,
    settings: Mapping[str, str] | None = None,
    seed: int = 0,
    size_limit: int = SIZE_LIMIT,
) -> Model:
    """Read a `.dro` file. The paths in its `data` statements start at its folder. See `parse` for the rest."""
    return Model.from_source(*read(path, data, settings, seed, size_limit))


def read(
    path: PathLike, data: Data, settings: Mapping[str, str] | None, seed: int, size_limit: int
) -> tuple[Source, Inputs]:
    source = Source(os.fspath(path), read_text(Path(path)))
    return source, Inputs(sources_of(data), dict(settings or {}), Path(path).parent, seed, None, size_limit)


def parse(
    text: str,
    data: Data = None,
    *,
    name: str = "<model>",
    settings: Mapping[str, str] | None = None,
    seed: int = 0,
    size_limit: int = SIZE_LIMIT,
) -> Model:
    """Make a model of some text, which messages call `name`. Errors that need no data are raised here.

    `data` is a path, a mapping of names to values, or a list of those in which the later win. `settings` map names to
    the text of constant expressions, as `--set` does. `seed` fixes the `~` draws and the sampling of methods.
    `size_limit` is the most entries that a set, an expression or a scenario tree may have; above its default,
    it raises the limits on stages and nesting in proportion.
    """
    if not isinstance(text, str):
        raise UsageError("`parse` takes the text of a model", hint="use `load` for a file")
    source = Source(name, text.removeprefix("\ufeff"))
    return Model.from_source(source, Inputs(sources_of(data), dict(settings or {}), Path(), seed, None, size_limit))


def findings_of(source: Source, inputs: Inputs, attitude: str | None) -> list[Diagnostic]:
    """What `Model.check` gives, also for a text with errors that keep it from being a model."""
    from .instances.checking import after_text_errors

    tree, findings = examined(source, inputs)
    if any(finding.severity == "error" for finding in findings):
        return after_text_errors(tree, turned(inputs, attitude), findings)
    return Model(tree, inputs, findings).check(attitude=attitude)
