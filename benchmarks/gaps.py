"""The gap that each kind of rule and each dual bound leaves, on the models of Daryalal, Arslan and Bodur."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from random import Random
from statistics import mean

from .harness import Bench, Case, Run, check_agreement, table
from .instances import write

INSTANCES = (
    ("newsvendor, 25 paths", "budgeted_newsvendor", "newsvendor_small", {"T": 3, "budget": 120}),
    ("newsvendor, 1,000 paths", "budgeted_newsvendor", "newsvendor_4_10_3", {"T": 4, "budget": 200}),
    ("location, 3 stages", "staged_location", "location_3_3_3", {"T": 3, "budget": 1.5}),
    ("location, 4 stages", "staged_location", "location_4_5_5", {"T": 4, "budget": 2}),
    ("capital, 2 stages", "capital_budgeting", "capital_small", {"T": 2}),
    ("capital, 3 stages", "capital_budgeting", "capital_small", {"T": 3}),
)
RULES = {"affine": ("--method", "affine"), "ccg": ("--method", "ccg"), "2 settings": ("--adaptability", 2)}
BOUNDS = ("pi", "na", "dna", "sample")
SECONDS = 20
SAMPLES = 50
TREES = 10


def _bound(bench: Bench, case: Case, kind: str, samples: int) -> Run:
    drawn = () if kind == "pi" else ("--samples", samples)
    return bench.solve(case, "--method", "affine", "--bound", kind, *drawn, "--time-limit", SECONDS)


def _gap(found: Run, key: str, other: float) -> str:
    if (value := found.result.get(key)) is None:
        return "none"
    return f"{abs(value - other) / abs(other):.2%}" + "*" * (found.result["status"] == "limit")


def _instances(bench: Bench) -> Iterator[tuple[object, ...]]:
    """A rule is measured against the best bound of any run, and a bound against the best policy."""
    for label, name, data, settings in INSTANCES[: bench.size(None, 1)]:
        case = {"model": name, "data": data, "set": settings}
        kinds = list(RULES)[: 3 if label.startswith("capital") else 2]
        rules = [bench.solve(case, *RULES[kind], "--time-limit", SECONDS) for kind in kinds]
        bounds = [_bound(bench, case, kind, SAMPLES) for kind in BOUNDS]
        runs = [*rules, *bounds, bench.solve(case, "--time-limit", SECONDS)]
        check_agreement(label, runs)
        results = [found.result for found in runs]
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
        write(data, name, rows[0], rows[1:])


def _trees(bench: Bench) -> Iterator[tuple[object, ...]]:
    """Every bound sees the whole tree, and is measured against the optimum."""
    for stages, branches, items in bench.size([(3, 5, 2), (4, 4, 3)], [(3, 2, 2)]):
        settings = {"T": stages, "budget": 30 * items * (stages - 1)}
        case = {"model": "budgeted_newsvendor", "data": "tree", "set": settings}
        paths, gaps = branches ** (stages - 1), []
        for seed in range(bench.size(TREES, 1)):
            _write_tree(bench.scratch / "tree", stages, branches, items, Random(seed))
            exact = bench.solve(case, "--method", "extensive")
            bounds = [_bound(bench, case, kind, paths) for kind in BOUNDS[:3]]
            check_agreement("a newsvendor tree", [exact, *bounds])
            gaps.append([(found.value("bound") - exact.optimum) / abs(exact.optimum) for found in bounds])
        tighter, weaker = (sum(sign * (pi - na) > 1e-6 for pi, na, _ in gaps) for sign in (1, -1))
        yield stages, paths, items, *(f"{mean(column):.1%}" for column in zip(*gaps)), tighter, weaker


def gaps(bench: Bench) -> None:
    title = f"The gap left by rules and bounds (* stopped at {SECONDS} s)"
    table(title, ("Model", "Best policy", "Best bound", *RULES, *BOUNDS), _instances(bench))
    header = ("Stages", "Paths", "Items", *BOUNDS[:3], "na tighter than pi", "na weaker")
    table("Mean gaps on random newsvendor trees", header, _trees(bench))
