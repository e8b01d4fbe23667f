"""How the kernel is compiled, and where the result is kept.

Numba notices a change only in the file that defines a cached function. So the folder's name holds a digest of them all.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from functools import cache
from hashlib import blake2b
from itertools import count
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import intrinsic

from ...dsl.caching import user_cache_folder
from ...dsl.members import Ints
from .packing import fields_of

T = TypeVar("T")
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


def _numba_type(kind: Any) -> Any:
    numbers = {int: types.int64, float: types.float64, bool: types.boolean}
    if hasattr(kind, "__metadata__"):
        return types.Array(numbers[kind.__metadata__[0]], kind.__metadata__[1], "C")
    return numbers.get(kind) or types.BaseTuple.from_types(list(map(_numba_type, fields_of(kind))), kind)


def _unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """The instructions that make a value of some Numba type from the next words."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpacked(context, builder, part, words) for part in kind])
    if kind == types.float64:
        return builder.bitcast(next(words), context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(words), types.int64, kind)
    array, strides = context.make_array(kind)(context, builder), [context.get_constant(types.intp, 8)]
    data, shape = builder.inttoptr(next(words), array.data.type), [next(words) for _ in range(kind.ndim)]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def unpacker(kind: type[T]) -> Callable[[Ints], T]:
    """A function for compiled code, which gives the tuple that `packing.packed` made a row of."""
    made = _numba_type(kind)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        words = (builder.load(builder.gep(row, [context.get_constant(types.intp, k)])) for k in count())
        return _unpacked(context, builder, made, words)

    return cast(Callable[[Ints], T], intrinsic(lambda context, row: (made(row), generate)))
