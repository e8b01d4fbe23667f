"""What each function and distribution of the language takes."""

from __future__ import annotations

import sys
from typing import NamedTuple

from ..syntax import Call, ListLiteral

_ANY_NUMBER = range(1, sys.maxsize)


class Signature(NamedTuple):
    usage: str
    counts: range | tuple[int, ...] = (1,)
    """How many arguments it takes without a generator."""
    takes_generator: bool = False
    keywords: tuple[str, ...] = ()
    needs_data: bool = True
    in_block_only: bool = False

    def fault(self, call: Call) -> str | None:
        """What is wrong with the shape of a call, if anything."""
        name, count = call.function, len(call.args)
        for keyword, _ in call.keywords:
            if keyword not in self.keywords:
                return f"`{name}` has no argument named `{keyword}`"
        if call.generator:
            return None if self.takes_generator else f"`{name}` takes no `for`"
        if count in self.counts:
            return None
        if not self.counts and count == 1 and isinstance(call.args[0], ListLiteral):
            return f"`{name}` takes its terms without square brackets"
        if not self.counts:
            return f"`{name}` needs a `for`"
        wanted = "at least 1" if self.counts == _ANY_NUMBER else " or ".join(map(str, self.counts))
        return f"`{name}` takes {wanted} argument{'s' * (wanted not in ('1', 'at least 1'))}, but has {count}"


FUNCTIONS = {
    **{name: Signature(f"{name}(e for i in I)", (), True, needs_data=False) for name in ("sum", "mean")},
    **{name: Signature(f"{name}(a, b)", _ANY_NUMBER, True, needs_data=False) for name in ("min", "max")},
    **{name: Signature(f"{name}(x)") for name in ("sqrt", "exp", "log", "sin", "cos", "floor", "ceil", "round")},
    **{name: Signature(f"{name}(Set)") for name in ("size", "first", "last")},
    "norm": Signature("norm(e for i in I)", _ANY_NUMBER, True, needs_data=False),
    "abs": Signature("abs(x)", needs_data=False),
    **{name: Signature(f"{name}(c for i in I)", (), True) for name in ("all", "any")},
    "piecewise": Signature("piecewise(e, [x1, x2], [y1, y2])", (3,), needs_data=False),
    "prod": Signature("prod(e for i in I)", (), True),
    "pi": Signature("pi()", (0,)),
    "prev": Signature("prev(x)", (1, 2), needs_data=False),
    **{name: Signature(f"{name}(outcome)", _ANY_NUMBER, in_block_only=True) for name in ("P", "nominal")},
    **{
        name: Signature(f"{name}() <= r", (0,), in_block_only=True)
        for name in ("total_variation", "euclidean", "chi2", "kl")
    },
    "E": Signature("E(e)", in_block_only=True),
    "wasserstein": Signature("wasserstein(v, norm = 1) <= r", _ANY_NUMBER, True, ("norm",), in_block_only=True),
    "ellipsoid": Signature(
        "ellipsoid([v for j in J], [S for j in J, k in J]) <= r", (2,), needs_data=False, in_block_only=True
    ),
    "psd": Signature("psd(M for j in J, k in J)", (), True, needs_data=False, in_block_only=True),
    "cumulative": Signature("cumulative(e)", needs_data=False, in_block_only=True),
}

DISTRIBUTIONS = {
    "uniform": Signature("uniform(a, b)", (2,)),
    "normal": Signature("normal(mean, sd)", (2,)),
    "lognormal": Signature("lognormal(mu, sigma)", (2,)),
    "truncnormal": Signature("truncnormal(mean, sd, lo, hi)", (4,)),
    "bernoulli": Signature("bernoulli(p)"),
    "poisson": Signature("poisson(mean)"),
    "randint": Signature("randint(a, b)", (2,)),
}
