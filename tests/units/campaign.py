"""Judges many random models: `PYTHONPATH=tests python -m units.campaign --seeds 0:200`.

It prints each run that fails or ends short, and then the counts. It fails if any run is WRONG or an ERROR.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from units.changes import CHANGES
from units.families import FAMILIES
from units.verdicts import VERDICTS, run


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="0:200", help="a range like 0:200, or a list like 3,17; one model each")
    parser.add_argument("--family", choices=FAMILIES)
    parser.add_argument("--change", help=f"one of {', '.join(CHANGES)}; or others joined by +")
    parser.add_argument("--method")
    parser.add_argument("--solver")
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for each solve")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for the models of the runs that are printed")
    parser.add_argument("--all", action="store_true", help="print every run")
    return parser.parse_args()


def _seeds(text):
    return range(*map(int, text.split(":"))) if ":" in text else [int(seed) for seed in text.split(",")]


def _runs(given):
    names = ("family", "change", "method", "solver", "time_limit")
    one = partial(run, **{name: getattr(given, name) for name in names})
    if given.jobs == 1:
        yield from map(one, _seeds(given.seeds))
    else:
        with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
            yield from pool.map(one, _seeds(given.seeds), chunksize=10)


def _report(found, folder):
    path = Path(folder or "", f"{found.family}-{found.change}-{found.seed}.dro")
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{found.text}# {found.reason}\n# {found.command(path.name)}\n")
    head = f"{found.verdict} seed {found.seed} {found.family} {found.change}"
    print(f"{head}: {found.reason} | {found.command(path)}", flush=True)


def _print_counts(runs, heading, group):
    counts = Counter((group(found), found.verdict) for found in runs)
    print(f"\n{heading:26}" + "".join(f"{verdict:>7}" for verdict in VERDICTS))
    for name in sorted({name for name, _ in counts}):
        print(f"{name:26}" + "".join(f"{counts[name, verdict] or '.':>7}" for verdict in VERDICTS))


def main():
    given, runs = _arguments(), []
    for found in _runs(given):
        runs.append(found)
        if given.all or found.verdict in ("SHORT", "WRONG", "ERROR"):
            _report(found, given.keep)
    _print_counts(runs, "family", lambda found: found.family)
    _print_counts(runs, "change", lambda found: found.change)
    _print_counts(runs, "method", lambda found: found.options["method"])
    total = Counter(found.verdict for found in runs)
    print(
        f"\n{len(runs)} models: {total['WRONG']} wrong, {total['ERROR']} errors, {total['SKIP']} skipped; "
        f"{total['SHORT'] + total['OPEN']} short of optimal, {total['OPEN']} of them with ordinary numbers too"
    )
    return int(total["WRONG"] + total["ERROR"] > 0)


if __name__ == "__main__":
    sys.exit(main())
