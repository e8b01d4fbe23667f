"""How the kernel's functions are compiled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import intrinsic

from .packing import fields_of

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])


def native(function: Function) -> Function:
    """Compile a function to code that needs neither Python nor Numba to run. So it may not allocate, or raise.

    Sums may be reordered, which lets them use vector instructions. Infinities keep their meaning.
    """
    alone: dict[str, Any] = {
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
    }
    return cast(Function, cast(Any, numba).njit(function, fastmath={"reassoc", "contract", "nsz"}, **alone))


def _numba_type(kind: Any) -> Any:
    numbers = {int: types.int64, float: types.float64, bool: types.boolean}
    if hasattr(kind, "__metadata__"):
        return types.Array(numbers[kind.__metadata__[0]], kind.__metadata__[1], "C")
    return numbers.get(kind) or cast(Any, types).BaseTuple.from_types(list(map(_numba_type, fields_of(kind))), kind)


def _unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """The instructions that make a value of some Numba type from the next words."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpacked(context, builder, part, words) for part in cast(Any, kind)])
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


def unpacker(kind: type[T]) -> Callable[[int], T]:
    """A function for compiled code, which gives the tuple that is packed at an address."""
    made = _numba_type(kind)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = builder.inttoptr(arguments[0], context.get_value_type(types.int64).as_pointer())
        words = (builder.load(builder.gep(row, [context.get_constant(types.intp, k)])) for k in count())
        return _unpacked(context, builder, made, words)

    return cast(Callable[[int], T], intrinsic(lambda context, address: (made(types.int64), generate)))
