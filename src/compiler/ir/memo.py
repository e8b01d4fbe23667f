"""Remembers what is costly to work out from an immutable object, for as long as that object lives."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

Owner = TypeVar("Owner")
Rest = ParamSpec("Rest")
Result = TypeVar("Result")


def memoised(function: Callable[Concatenate[Owner, Rest], Result]) -> Callable[Concatenate[Owner, Rest], Result]:
    """Cache a function by the identity of its first argument, and the values of the others.

    So planning and solving share their work, and nothing is written into a graph. A result must not refer to the first
    argument, which would then never be freed.
    """
    known: WeakKeyDictionary[Owner, dict[Hashable, Result]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(owner: Owner, /, *values: Rest.args, **named: Rest.kwargs) -> Result:
        own, key = known.setdefault(owner, {}), (values, *named.items())
        if key not in own:
            own[key] = function(owner, *values, **named)
        return own[key]

    return remembered
