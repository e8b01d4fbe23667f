"""Runs the benchmarks that are named, or all of them."""

import argparse
from pathlib import Path

from . import compiling, gaps, hydro, interdiction, methods, moving_sets, published, rules
from .harness import Folder

BENCHMARKS = {
    function.__name__: function
    for function in (
        published.flow,
        published.facility,
        hydro.hydro,
        hydro.workers,
        hydro.long_run,
        hydro.variants,
        compiling.compiling,
        methods.auto,
        methods.methods,
        moving_sets.moving_sets,
        interdiction.interdiction,
        interdiction.against_extensive,
        interdiction.two_stage_methods,
        interdiction.many_outcomes,
        rules.rules,
        gaps.gaps,
    )
}

parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
parser.add_argument("folder", type=Path, help="holds cases/, data/ and yardsticks/; docs/speed.md has the layout")
parser.add_argument("names", nargs="*", metavar="name", help=", ".join(BENCHMARKS))
options = parser.parse_args()
if unknown := [name for name in options.names if name not in BENCHMARKS]:
    parser.error(f"there is no benchmark `{unknown[0]}`")
if not (options.folder / "cases").is_dir():
    parser.error(f"`{options.folder}` has no folder `cases`")
for name in options.names or BENCHMARKS:
    BENCHMARKS[name](Folder(options.folder.resolve()))
