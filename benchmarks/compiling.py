"""From text to an LP file, against other modelling tools, and against itself at ten times the size."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from .harness import Folder, Run, dro, run, table


def _ours(folder: Folder, model: str, size: int, path: Path) -> Run:
    found = dro("compile", folder.model(model), "--set", f"N={size}", "-o", path)
    assert found.result, model
    return found


def _against_peers(folder: Folder, path: Path) -> Iterator[tuple[object, ...]]:
    for model, size, peer in (
        ("depot_choice", 1000, "pyomo"),
        ("depot_choice", 1000, "linopy"),
        ("one_machine", 150, "pyomo-hull"),
    ):
        ours, theirs = _ours(folder, model, size, path), run(folder.yardstick("peer_compile"), peer, size, path)
        yield f"{model}, N = {size}", peer, ours.seconds, theirs.seconds, theirs.seconds / ours.seconds


def _growth(folder: Folder, path: Path) -> Iterator[tuple[object, ...]]:
    for model, sizes in (("depot_choice", (632, 2000)), ("one_machine", (316, 1000))):
        small, large = (_ours(folder, model, size, path) for size in sizes)
        entries = large.result["entries"] / small.result["entries"]
        yield (
            f"{model}, N = {sizes[0]} to {sizes[1]}",
            entries,
            large.seconds / small.seconds,
            large.megabytes / small.megabytes,
        )


def compiling(folder: Folder) -> None:
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "model.lp")
        table("Compiling", ("Model", "Peer", "Ours, s", "Peer, s", "Times as fast"), _against_peers(folder, path))
        table("Growth of compiling", ("Model", "Coefficients", "Time", "Memory"), _growth(folder, path))
