"""Some sets and parameters, and short ways to read data for them."""

import itertools

import numpy as np

from drolang.dsl.data import Supplied
from drolang.dsl.members import Axis, Domain, Members, column_of


def listed(*keys, arity=1):
    keys = [key if isinstance(key, tuple) else (key,) for key in keys]
    return Members([column_of(key[i] for key in keys) for i in range(len(keys[0]) if keys else arity)], len(keys))


AXES = {
    "Plants": listed("Zürich", "south"),
    "Nodes": listed(1, 2, 3),
    "Arcs": listed((1, 2), (2, 3)),
    "Days": listed("2030-01-05", "2030-01-06"),
    "Codes": listed("007", "7"),
    "1..2": Members([np.array([1.0, 2.0])], is_range=True),
}
SETS = {"Plants": ["price"], "Nodes": [], "Arcs": ["length"], "Days": []}
PARAMS = ["p", "price", "length", "unit_cost"]


def domain(text, keep=lambda *key: True):
    axes = [Axis(name, AXES[name].arity, AXES[name]) for name in text.split()]
    keys = [sum(parts, ()) for parts in itertools.product(*(axis.members.keys() for axis in axes))]
    return Domain(listed(*(key for key in keys if keep(*key))), tuple(axes))


def values(supplied, index, name="p"):
    entries = supplied.entries(name, domain(index) if isinstance(index, str) else index)
    return [value if present else None for value, present in zip(entries.values.tolist(), entries.present)]


def given_as(**data):
    return Supplied([data], SETS, PARAMS)


def warned(supplied):
    return "\n".join(map(str, supplied.warnings))
