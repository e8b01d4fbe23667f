"""A model's syntax tree with its data, and the policy graphs that they compile to."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, cast

from ...backends.methods.registry import require_known
from ...backends.run.options import Options, choose, require_number
from ...compiler.continuous.finite import made_finite
from ...compiler.grounding import Inputs, ground
from ...compiler.grounding.ledger import Ledger
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.node import Attitude
from ...compiler.lowering.pipeline import lower
from ...compiler.scaling import scaling_warnings
from ...compiler.units import Units, choose_units, in_units
from ...dsl import syntax
from ...dsl.checking.checker import check
from ...dsl.checking.scopes import UNUSED
from ...dsl.errors import Diagnostic, ModelError, Source, UsageError
from ...dsl.limits import Limits
from ...dsl.parsing.parser import parse_model

PathLike = str | os.PathLike[str]
Data = PathLike | Mapping[str, Any] | Sequence[PathLike | Mapping[str, Any]] | None
WIDENED = (
    "a MIP cannot hold `psd` or `ellipsoid`, so this is the diagonally dominant approximation: it widens those sets, "
    "and its optimum is a bound, on the cautious side under a robust block and the hopeful side under a receptive one"
)
ATTITUDES = ("robust", "receptive", "neutral")


class Compiled(NamedTuple):
    """A model on its data: as written, and with every stage linear. Both are in `units`.

    `grounded` is the written problem in the modeller's own units, for messages.
    """

    written: PolicyGraph
    linear: PolicyGraph
    warnings: list[Diagnostic]
    data: Ledger
    units: Units | None
    grounded: PolicyGraph


def own_units(graph: PolicyGraph) -> None:
    """Pass this as `units` to `Instance.compile` to skip rescaling, for what people and other tools will read."""


def turned(inputs: Inputs, attitude: str | None) -> Inputs:
    """The inputs with an attitude that overrides the model's own. None leaves the model's."""
    if attitude is not None:
        choose("attitude", attitude, ATTITUDES)
    return replace(inputs, attitude=cast(Attitude | None, attitude))


def sources_of(data: Data) -> tuple[Any, ...]:
    sources = () if data is None else tuple(data) if isinstance(data, list | tuple) else (data,)
    for source in sources:
        if not isinstance(source, str | os.PathLike | Mapping):
            raise UsageError(f"`data` takes a path or a mapping of names to values, not a {type(source).__name__}")
    return tuple(dict(source) if isinstance(source, Mapping) else source for source in sources)


def examined(source: Source, inputs: Inputs) -> tuple[syntax.ModelFile, list[Diagnostic]]:
    """The syntax tree, and the errors and warnings that need no data."""
    require_number("seed", inputs.seed, 0, whole=True)
    require_number("size-limit", inputs.size_limit, 1)
    tree = parse_model(source, Limits(inputs.size_limit))
    return tree, check(tree)


class Instance:
    """A checked syntax `tree`, the `inputs` to ground it on, and the checker's `findings`. It never changes."""

    def __init__(self, tree: syntax.ModelFile, inputs: Inputs, findings: list[Diagnostic]) -> None:
        self.tree, self.inputs, self.findings = tree, inputs, findings
        self._compiled: dict[tuple[object, ...], Compiled] = {}

    @property
    def name(self) -> str:
        """The path of the model's file, or the name given to `parse`."""
        return self.tree.source.name

    @property
    def text(self) -> str:
        """The model's source."""
        return self.tree.source.text

    @property
    def warnings(self) -> list[Diagnostic]:
        """Warnings that bear on the answer, once something has read the data."""
        return list(dict.fromkeys(warning for compiled in self._compiled.values() for warning in compiled.warnings))

    @classmethod
    def from_source(cls, source: Source, inputs: Inputs) -> Self:
        """Parse and check a text. The errors that need no data are raised together."""
        tree, findings = examined(source, inputs)
        if errors := [finding for finding in findings if finding.severity == "error"]:
            error = ModelError(errors[0].message)
            error.diagnostics = errors
            raise error
        return cls(tree, inputs, findings)

    def with_data(self, data: Data = None, /, **values: Any) -> Self:
        """The same model with more data, which replaces what it had under those names."""
        added = (*sources_of(data), *([values] if values else []))
        named = {name for source in added if isinstance(source, Mapping) for name in source}
        settings = {name: text for name, text in self.inputs.settings.items() if name not in named}
        inputs = replace(self.inputs, sources=(*self.inputs.sources, *added), settings=settings)
        return type(self)(self.tree, inputs, self.findings)

    def with_settings(self, settings: Mapping[str, str]) -> Self:
        """The same model with more constant expressions, as `--set` gives them."""
        inputs = replace(self.inputs, settings={**self.inputs.settings, **settings})
        return type(self)(self.tree, inputs, self.findings)

    def compile(
        self,
        attitude: str | None,
        seed: int | None,
        disjunctions: str,
        widens_cones: bool = False,
        units: Callable[[PolicyGraph], Units | None] = choose_units,
        scales_rows: bool = True,
        is_format_1: bool = False,
    ) -> Compiled:
        """Ground, rescale and lower the model, once for each set of arguments."""
        inputs = turned(self.inputs, attitude)
        require_number("seed", seed, 0, whole=True)
        seed = self.inputs.seed if seed is None else seed
        key = (attitude, seed, disjunctions, widens_cones, units, scales_rows, is_format_1)
        if key not in self._compiled:
            grounded, warnings, data = ground(
                self.tree, replace(inputs, seed=seed, widens_cones=widens_cones, is_format_1=is_format_1)
            )
            warnings += [finding for finding in self.findings if finding.code != UNUSED]
            warnings += scaling_warnings(grounded, self.tree)
            if widens_cones:
                warnings.append(Diagnostic("warning", WIDENED, self.name))
            written = in_units(grounded, chosen := units(grounded), scales_rows)
            written, linear = made_finite(written, lower(written, disjunctions, tightens=not is_format_1))
            self._compiled[key] = Compiled(written, linear, warnings, data, chosen, grounded)
        return self._compiled[key]

    def compile_as_saved(
        self, attitude: str | None, seed: int | None, disjunctions: str, units: Units | None
    ) -> Compiled:
        """The problem that a policy's arrays fit. One with no units is in format 1, which has no narrowed bounds."""
        return self.compile(attitude, seed, disjunctions, units=lambda _: units, is_format_1=units is None)

    def options(self, seed: int | None = None, cuts: str | Sequence[str] = (), **options: Any) -> Options:
        """The checked options of a solve, from the keywords of `Model.solve`."""
        families = tuple(family.strip() for family in (cuts.split(",") if isinstance(cuts, str) else cuts) if family)
        seed = self.inputs.seed if seed is None else seed
        made = Options(seed=seed, cuts=families, size_limit=self.inputs.size_limit, **options)
        require_known(made)
        return made
