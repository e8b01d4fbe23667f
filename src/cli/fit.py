"""`dro fit`."""

import os
from typing import Annotated

from typer import Argument, Option

from . import common


def fit(
    paths: Annotated[
        str, Argument(metavar="PATHS.csv", help="The columns path, stage, and one for each value.", show_default=False)
    ],
    output: Annotated[str, Option("--output", "-o", metavar="FOLDER", help="Where to write the tables and lines.")],
    nodes: Annotated[int, Option(metavar="N", help="The most nodes in a stage.")] = 3,
    seed: Annotated[int, Option(metavar="N", help="Fixes the random starts of the clustering.")] = 0,
    debug: common.Debug = False,
) -> None:
    """Fit a Markov chain to sample paths.

    Writes level.csv, move.csv, and chain.dro with the lines that read them.
    """
    from ..api.chains import FILES, fit_chain

    chain, files = fit_chain(paths, nodes, seed=seed), [os.path.join(output, name) for name in FILES]
    if os.path.isdir(output):
        common.require_outputs([paths], *files)
    chain.write(output)
    common.show(f"# wrote {', '.join(files)}\n{chain.text}".rstrip())
