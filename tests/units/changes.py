"""The ways to make a model's numbers awkward."""

from dataclasses import dataclass, replace
from random import Random


@dataclass(frozen=True)
class Change:
    """The defaults give a well-scaled model.

    `costs`, `amounts` and `constant` change only the text. `bound` is the limit that never binds, `penalty` the price
    of a shortage, and `chance` that of a stage's last outcome. With `is_paid`, some shortage cannot be avoided.
    """

    costs: float = 1
    amounts: float = 1
    constant: float = 0
    bound: float = 60
    penalty: float = 20
    chance: float | None = None
    is_paid: bool = False

    def undone(self):
        """The change that gives the same model with ordinary numbers."""
        return Change(chance=self.chance and 0.1, is_paid=self.is_paid)


_PENALTIES = [1e5, 1e6, 1e7, 1e8, 1e9]
_SINGLE = {
    "small-costs": {"costs": [1e-6]},
    "large-costs": {"costs": [1e9]},
    "small-amounts": {"amounts": [1e-3]},
    "large-amounts": {"amounts": [1e7]},
    "constant": {"constant": [1e7]},
    "loose": {"bound": [1e7, 1e9, 1e9]},
    "penalty": {"penalty": _PENALTIES},
    "paid": {"penalty": _PENALTIES, "is_paid": [True]},
    "rare": {"chance": [1e-3, 1e-4, 1e-6, 1e-6]},
}
_PAIRS = [
    "rare+penalty",
    "rare+paid",
    "loose+penalty",
    "loose+large-costs",
    "small-costs+large-amounts",
    "large-costs+small-amounts",
]
CHANGES = ["none", *_SINGLE, *_PAIRS]
WEIGHTS = {"none": 1} | dict.fromkeys(_SINGLE, 4) | dict.fromkeys(_PAIRS, 2)


def draw_change(name, seed):
    """The change of this name. Several names may be joined by `+`."""
    rng, change = Random(f"change {seed}"), Change()
    for part in name.split("+") if name != "none" else []:
        change = replace(change, **{field: rng.choice(values) for field, values in _SINGLE[part].items()})
    return change
