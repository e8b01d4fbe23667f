"""Times whole processes, and prints tables."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Timer
from typing import Any, NamedTuple

Case = dict[str, Any]


class Run(NamedTuple):
    """`result` is the JSON on the last line of the output; empty if there is none, or the run was stopped."""

    seconds: float
    megabytes: float
    result: dict[str, Any]
    is_refused: bool

    @property
    def is_optimal(self) -> bool:
        return self.result.get("status") == "optimal"


def run(*arguments: object, limit: float = 3600) -> Run:
    """Run Python with these arguments, and stop it after `limit` seconds."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=subprocess.DEVNULL)
        timer = Timer(limit, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        timer.cancel()
        output.seek(0)
        last = (output.read().splitlines() or [""])[-1]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(
        seconds, megabytes, json.loads(last) if last.startswith("{") else {}, os.waitstatus_to_exitcode(status) == 2
    )


def dro(*arguments: object, limit: float = 3600) -> Run:
    return run("-m", "drolang", *arguments, "--json", limit=limit)


@dataclass(frozen=True)
class Folder:
    """Other people's material: `cases/` with its manifests and `models/`, `data/`, and `yardsticks/`."""

    root: Path

    def model(self, name: str) -> Path:
        return self.root / "cases" / "models" / f"{name}.dro"

    def yardstick(self, name: str) -> Path:
        return self.root / "yardsticks" / f"{name}.py"

    def cases(self, group: str, prefix: str = "") -> list[Case]:
        listed = tomllib.loads((self.root / "cases" / f"{group}.toml").read_text())["case"]
        return [case for case in listed if case["name"].startswith(prefix)]

    def data(self, case: Case) -> Path:
        return (self.root / "cases" / case["data"]).resolve()

    def solve(self, case: Case, *flags: object, limit: float = 3600) -> Run:
        arguments: list[object] = ["--data", self.data(case)] if "data" in case else []
        arguments += [f"--set={name}={value}" for name, value in case.get("set", {}).items()]
        arguments += ["--attitude", case["attitude"]] if "attitude" in case else []
        return dro("solve", self.root / "cases" / case["model"], *arguments, "--solver", "highs", *flags, limit=limit)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)


def verdict(found: Run) -> str:
    """The seconds of a run, marked if it ended with no proof."""
    if not found.result and found.is_refused:
        return "does not apply"
    return (
        f"{found.seconds:.3g}"
        if found.is_optimal
        else f"{found.result.get('status', 'stopped')} at {found.seconds:.3g}"
    )
