"""How the kernel is compiled, and where the result is kept.

Numba notices a change only in the file that defines a cached function. So the folder's name holds a digest of them all.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ...dsl.caching import user_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
"""Sums may be reordered, which lets them use vector instructions. Infinities must keep their meaning."""


@cache
def cache_folder() -> Path:
    """Beside the source if that may be written to, and else in the user's cache."""
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    name = f"kernel-{blake2b(sources + numba.__version__.encode(), digest_size=8).hexdigest()}"
    return (here / "__pycache__" if os.access(here, os.W_OK) else Path(user_cache_folder())) / name


def inner(function: Function) -> Function:
    """Compile a function that only the kernel calls. It allocates nothing, so it need not count references to
    arrays."""
    return cast(Function, numba.njit(function, _nrt=False, no_cpython_wrapper=True, **_OPTIONS))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and lets other threads run."""
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **_OPTIONS))
    except RuntimeError:  # no folder can be written to
        return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))
    finally:
        config.CACHE_DIR = before
