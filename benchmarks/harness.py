"""Times whole processes, checks their answers, and prints tables."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import isclose
from pathlib import Path
from tempfile import TemporaryFile
from threading import Timer
from typing import Any, NamedTuple, TypeVar

from .instances import generate

HERE = Path(__file__).resolve().parent
TOLERANCE = 1e-5
"""Relative. Ten times the default gap, as both sides of a comparison may be off."""

Case = dict[str, Any]
"""A `model`, and optionally a `name`, the name of its `data`, values to `set`, an `attitude` and an `objective`."""
T = TypeVar("T")


class Failure(Exception):
    """A run gave no answer, or a wrong one."""


def check(holds: object, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


def check_equal(name: str, ours: float, theirs: float) -> None:
    check(isclose(ours, theirs, rel_tol=TOLERANCE, abs_tol=TOLERANCE), f"{name}: {ours} differs from {theirs}")


class Run(NamedTuple):
    """`result` is the JSON on the last line of the output; empty if there is none, or the run was stopped."""

    seconds: float
    megabytes: float
    result: dict[str, Any]
    exit_code: int
    errors: str

    def value(self, key: str) -> Any:
        """That entry of the result, which must be there."""
        ending = f"exit code {self.exit_code}, status {self.result.get('status')}"
        check(self.result.get(key) is not None, f"a run gave no `{key}` ({ending}) {self.errors[-500:]}")
        return self.result[key]

    @property
    def is_optimal(self) -> bool:
        return self.result.get("status") == "optimal"

    @property
    def optimum(self) -> float:
        check(self.value("status") == "optimal", f"a run ended `{self.result['status']}`, not `optimal`")
        return self.value("objective")


def run(module: str, *arguments: object, limit: float = 3600, python: str = sys.executable) -> Run:
    """Run a module in a process of its own, and stop it after `limit` seconds."""
    command = [python, "-m", module, *map(str, arguments)]
    with TemporaryFile("w+") as output, TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, cwd=HERE.parent)
        timer = Timer(limit, process.kill)
        timer.daemon = True
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        timer.cancel()
        output.seek(0)
        errors.seek(0)
        last, complaints = (output.read().splitlines() or [""])[-1], errors.read().strip()
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(seconds, megabytes, json.loads(last) if last.startswith("{") else {}, process.returncode, complaints)


def rival(name: str, *arguments: object, **options: Any) -> Run:
    return run(f"benchmarks.rivals.{name}", *arguments, **options)


def dro(*arguments: object, limit: float = 3600) -> Run:
    return run("drolang", *arguments, "--json", limit=limit)


def model(name: str) -> Path:
    return HERE / "models" / f"{name}.dro"


def cases(group: str, *prefixes: str) -> list[Case]:
    """The runs of a list in `runs/`: all, or those whose names begin with one of `prefixes`."""
    listed = tomllib.loads((HERE / "runs" / f"{group}.toml").read_text())["run"]
    return [case for case in listed if case["name"].startswith(prefixes or "")]


@dataclass
class Bench:
    """`published` is the folder of other people's instances, if there is one. `cobre` is a Python that has cobre."""

    scratch: Path
    published: Path | None = None
    is_quick: bool = False
    cobre: str | None = None
    sources: set[str] = field(default_factory=set)
    """Where the data of the current benchmark came from."""

    def size(self, full: T, quick: T) -> T:
        return quick if self.is_quick else full

    def is_published(self, case: Case) -> bool:
        return self.published is not None and "data" in case and (self.published / case["data"]).is_dir()

    def data(self, case: Case) -> Path:
        """The folder of a case's instance: the published one, or one kept in `data/`, or one generated now."""
        if self.is_published(case):
            self.sources.add(f"from {self.published}")
            return self.published / case["data"]
        self.sources.add("generated")
        if (kept := HERE / "data" / case["data"]).is_dir():
            return kept
        if not (folder := self.scratch / case["data"]).is_dir():
            generate(case["data"], folder)
        return folder

    def folders(self, case: Case) -> list[Path]:
        """What to give as `--data`: the instance, or those `parts` of it that the case names."""
        return [self.data(case) / part for part in case.get("parts", [""])] if "data" in case else []

    def solve(self, case: Case, *flags: object, limit: float = 3600) -> Run:
        """`dro solve`, with default settings but for `flags`. An optimum must match the case's own, if that applies."""
        arguments = [f"--data={folder}" for folder in self.folders(case)]
        arguments += [f"--set={name}={value}" for name, value in case.get("set", {}).items()]
        arguments += ["--attitude", case["attitude"]] if "attitude" in case else []
        found = dro("solve", model(case["model"]), *arguments, *flags, limit=limit)
        if found.is_optimal and "objective" in case and ("data" not in case or self.is_published(case)):
            check_equal(case["name"], found.optimum, case["objective"])
        return found


def check_agreement(name: str, runs: Iterable[Run]) -> None:
    """Of several runs on one problem, none may prove a bound that lies beyond the objective of any."""
    results = [found.result for found in runs if found.result]
    sign = -1 if any(result.get("sense") == "maximize" for result in results) else 1
    bounds, objectives = ([sign * r[key] for r in results if r.get(key) is not None] for key in ("bound", "objective"))
    if bounds and objectives and max(bounds) > min(objectives):
        check_equal(f"{name}, a bound beyond an objective", sign * max(bounds), sign * min(objectives))


def _shown(cell: object) -> str:
    return (f"{cell:.3g}" if cell < 100 else f"{cell:,.0f}") if isinstance(cell, float) else str(cell)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_shown, row))} |", flush=True)


def verdict(found: Run) -> str:
    """The seconds of a run, marked if it ended with no proof."""
    if found.is_optimal:
        return _shown(found.seconds)
    if not found.result and found.exit_code == 2:
        return "does not apply"
    check(found.result or found.exit_code < 0, f"a run failed: {found.errors[-500:]}")
    return f"{found.result.get('status', 'stopped')} at {_shown(found.seconds)}"


def compared(name: str, runs: Sequence[Run]) -> tuple[str, ...]:
    """A row with the verdict of each of several runs on one problem, which must agree."""
    check_agreement(name, runs)
    return name, *map(verdict, runs)
