"""A language and solver for decisions taken in stages, when the probabilities themselves are in doubt."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .dsl.errors import DataError, DroError, ModelError, NotSupportedError, SolverError, UsageError

if TYPE_CHECKING:
    from .api import Model, Progress, Result, Values, load, parse

__all__ = [
    "DataError",
    "DroError",
    "Model",
    "ModelError",
    "NotSupportedError",
    "Progress",
    "Result",
    "SolverError",
    "UsageError",
    "Values",
    "load",
    "parse",
]


def __getattr__(name: str) -> Any:
    """NumPy and the compiler are imported on first use, so that `dro --help` is instant."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".api", __name__), name)


def __dir__() -> list[str]:
    return __all__
