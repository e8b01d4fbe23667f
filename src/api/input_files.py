"""The files that a model reads, which no output may replace."""

from __future__ import annotations

from ..dsl import syntax
from ..dsl.data.sources import files_in
from .model import Model, PathLike


def input_files(model: Model, *others: PathLike | None) -> list[str]:
    """The model's own file, its data files, and those of the `others`, which are files or folders of tables."""
    folder, nodes = model._inputs.folder, model._tree.statements
    named = [folder / node.path for node in nodes if isinstance(node, syntax.DataSource) and folder is not None]
    sources = [*named, *model._inputs.sources, *filter(None, others)]
    return [model.name, *(file for source in sources for file in files_in(source))]
