"""Puts a policy's training in a file, and gets it back."""

from __future__ import annotations

from typing import IO

from ...backends.run.options import Options
from ...compiler.grounding import SIZE_LIMIT, Inputs
from ...dsl.errors import DataError, DroError, Source
from ..instances.instance import Instance
from ..records.policy import Training
from .archive import DamagedError
from .file import Saved, Setup, read_policy, write_policy
from .fitting import layout_of, require_fitting_arrays, require_same_text


def write_training(file: IO[bytes], training: Training) -> None:
    instance, compiled, options = training.instance, training.compiled, training.options
    setup = Setup(
        training.attitude, int(options.seed), options.disjunctions, options.solver, dict(instance.inputs.fixed) or None
    )
    name, layout = instance.name.replace("\\", "/").rpartition("/")[2], layout_of(compiled.written, compiled.linear)
    write_policy(
        file, Saved(name, instance.text, setup, training.inputs().recorded, compiled.units, layout, training.solved)
    )


def read_training(raw: bytes, place: str, size_limit: int = SIZE_LIMIT, model: Instance | None = None) -> Training:
    """Compile the model that a file holds, and check that its arrays fit. Its text must be that of `model`."""
    try:
        name, text, setup, data, units, layout, solved = read_policy(raw, place)
        try:
            name = model.name if model and model.text == text else name
            own = Instance.from_source(
                Source(name, text),
                Inputs(folder=None, seed=setup.seed, size_limit=size_limit, recorded=data, fixed=setup.fixed or {}),
            )
            options = Options(
                solver=setup.solver, disjunctions=setup.disjunctions, seed=setup.seed, size_limit=size_limit
            )
            compiled = own.compile_as_saved(setup.attitude, None, setup.disjunctions, units)
        except DroError as error:
            raise DamagedError(f"the model in it cannot be used: {error.message}") from error
        if layout != layout_of(compiled.written, compiled.linear):
            raise DamagedError("its columns are not those of its model")
        require_fitting_arrays(solved, compiled.written, compiled.linear)
    except DamagedError as error:
        raise DataError(f"this policy cannot be read: {error}", place, hint="use a copy, or solve again") from None
    if model is not None:
        require_same_text(own.tree, model.tree)
    return Training(own, compiled, setup.attitude, options, solved)
