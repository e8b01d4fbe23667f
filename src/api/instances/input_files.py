"""The files that a model reads, which no output may replace."""

from __future__ import annotations

from ...dsl import syntax
from ...dsl.data.sources import files_in
from .instance import Instance, PathLike


def input_files(model: Instance, *others: PathLike | None) -> list[str]:
    """The model's own file, its data files, and those of the `others`, which are files or folders of tables."""
    folder, nodes = model.inputs.folder, model.tree.statements
    named = [folder / node.path for node in nodes if isinstance(node, syntax.DataSource) and folder is not None]
    sources = [*named, *model.inputs.sources, *filter(None, others)]
    return [model.name, *(file for source in sources for file in files_in(source))]
