"""The gap that each kind of rule and each dual bound leaves, on the models of Daryalal, Arslan and Bodur."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random
from statistics import mean

from .harness import Case, Folder, Run, table

INSTANCES = {
    "newsvendor, 25 paths": "newsvendor small exact",
    "newsvendor, 1,000 paths": "newsvendor 4 10 3 b200 exact",
    "location, 3 stages": "location 3 3 3 ccg",
    "location, 4 stages": "location 4 5 5 ccg",
    "capital, 2 stages": "capital t2 one plan",
    "capital, 3 stages": "capital t3 one plan",
}
RULES = {"affine": ("--method", "affine"), "ccg": ("--method", "ccg"), "2 settings": ("--adaptability", 2)}
BOUNDS = ("pi", "na", "dna", "sample")
SECONDS = 20
SAMPLES = 50
TREES = 10


def _bound(folder: Folder, case: Case, kind: str, samples: int) -> Run:
    drawn = () if kind == "pi" else ("--samples", samples)
    return folder.solve(case, "--method", "affine", "--bound", kind, *drawn, "--time-limit", SECONDS)


def _gap(found: Run, key: str, other: float) -> str:
    if (value := found.result.get(key)) is None:
        return "none"
    return f"{abs(value - other) / abs(other):.2%}" + "*" * (found.result["status"] == "limit")


def _instances(folder: Folder) -> Iterator[tuple[object, ...]]:
    """A rule is measured against the best bound of any run, and a bound against the best policy."""
    for label, name in INSTANCES.items():
        (case,) = folder.cases("robust", name)
        kinds = list(RULES)[: 3 if label.startswith("capital") else 2]
        rules = [folder.solve(case, *RULES[kind], "--time-limit", SECONDS) for kind in kinds]
        bounds = [_bound(folder, case, kind, SAMPLES) for kind in BOUNDS]
        results = [found.result for found in (*rules, *bounds, folder.solve(case, "--time-limit", SECONDS))]
        policies, limits = ([r[key] for r in results if r.get(key) is not None] for key in ("objective", "bound"))
        policy, bound = min(((p, b) for p in policies for b in limits), key=lambda pair: abs(pair[0] - pair[1]))
        cells = [_gap(found, "objective", bound) for found in rules] + [""] * (len(RULES) - len(rules))
        yield label, f"{policy:.7g}", f"{bound:.7g}", *cells, *(_gap(found, "bound", policy) for found in bounds)


def _write_tree(data: Path, stages: int, branches: int, items: int, random: Random) -> None:
    """A newsvendor's data. Node 1 is the root, and the others follow level by level."""
    nodes, names = range(1, sum(branches**t for t in range(stages)) + 1), range(1, items + 1)
    prices = [(i, random.randint(140, 160), random.randint(50, 70), random.randint(80, 90)) for i in names]
    files = {
        "Items": [("item", "price", "cost", "penalty"), *prices],
        "Nodes": [("node", "parent"), *((n, (n - 2) // branches + 1) for n in nodes)],
        "demand": [("node", *names), *((n, *(random.randint(5, 45) * (n > 1) for _ in names)) for n in nodes)],
    }
    for name, rows in files.items():
        (data / f"{name}.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def _trees(folder: Folder, data: Path) -> Iterator[tuple[object, ...]]:
    """Every bound sees the whole tree, and is measured against the optimum."""
    for stages, branches, items in (3, 5, 2), (4, 4, 3):
        settings = {"T": stages, "budget": 30 * items * (stages - 1)}
        case = {"model": folder.model("budgeted_newsvendor"), "data": data, "set": settings}
        paths, gaps = branches ** (stages - 1), []
        for seed in range(TREES):
            _write_tree(data, stages, branches, items, Random(seed))
            exact = folder.solve(case, "--method", "extensive").result["objective"]
            bounds = [_bound(folder, case, kind, paths).result["bound"] for kind in BOUNDS[:3]]
            gaps.append([(bound - exact) / abs(exact) for bound in bounds])
        tighter, weaker = (sum(sign * (pi - na) > 1e-6 for pi, na, _ in gaps) for sign in (1, -1))
        yield stages, paths, items, *(f"{mean(column):.1%}" for column in zip(*gaps)), tighter, weaker


def gaps(folder: Folder) -> None:
    title = f"The gap left by rules and bounds (* stopped at {SECONDS} s)"
    table(title, ("Model", "Best policy", "Best bound", *RULES, *BOUNDS), _instances(folder))
    with tempfile.TemporaryDirectory() as scratch:
        header = ("Stages", "Paths", "Items", *BOUNDS[:3], "na tighter than pi", "na weaker")
        table(f"Mean gaps on {TREES} random newsvendor trees", header, _trees(folder, Path(scratch)))
