"""Random draws for `~` parameters, the same bit for bit on every platform.

Random bits are a hash (SplitMix64's finaliser) of the seed, the name, the entry's position and a counter, so an entry
does not depend on how many others are drawn. All else is arithmetic that IEEE 754 rounds exactly, which is why this
module has its own logarithm and exponential.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .members import Bools, Floats, Ints, plain

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_HALF_LOG_TWO_PI = 0.9189385332046727
_LARGEST_COUNT = 1e15


class _Stream:
    """Independent uniform numbers for some of a parameter's entries."""

    def __init__(self, states: NDArray[np.uint64]) -> None:
        self.states = states

    @classmethod
    def of(cls, seed: int, name: str, size: int) -> _Stream:
        key = np.zeros(1, np.uint64)
        for byte in f"{int(seed)}:{name}".encode():
            key = _mix(key + _GOLDEN + np.uint64(byte))
        return cls(_mix(key + _GOLDEN * np.arange(1, size + 1, dtype=np.uint64)))

    def take(self, rows: Ints | Bools) -> _Stream:
        return _Stream(self.states[rows])

    def uniform(self) -> Floats:
        """The next number of each entry, strictly between 0 and 1."""
        self.states = self.states + _GOLDEN
        return ((_mix(self.states) >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52


def draw(distribution: str, arguments: Sequence[Floats], seed: int, name: str, size: int) -> Floats:
    """`size` independent draws, each with its own entry of every argument. Bad arguments raise ValueError."""
    names, sampler = DISTRIBUTIONS[distribution]
    call = f"`{distribution}({', '.join(names)})`"
    columns = [np.broadcast_to(np.asarray(argument, float), size) for argument in arguments]
    with np.errstate(all="ignore"):
        for holds, need in _conditions(distribution, dict(zip(names, columns))):
            if not holds.all():
                found = ", ".join(f"{arg} = {plain(column[holds.argmin()])}" for arg, column in zip(names, columns))
                raise ValueError(f"{call} needs {need}, but has {found}")
        values = sampler(_Stream.of(seed, name, size), *columns)
    if not np.isfinite(values).all():
        raise ValueError(f"{call} gives numbers too large to hold with these arguments")
    return values


def _conditions(distribution: str, given: dict[str, Floats]) -> list[tuple[Bools, str]]:
    """What the arguments must meet, and how a message says so."""
    found = [(np.isfinite(column), f"a finite {name}") for name, column in given.items() if name not in ("lo", "hi")]
    found += [(given[name] >= 0, f"{name} >= 0") for name in ("sd", "sigma") if name in given]
    if "a" in given:
        found.append((given["a"] <= given["b"], "a <= b"))
    if distribution == "randint":
        is_integer = [(column == np.floor(column)) & (np.abs(column) <= _LARGEST_COUNT) for column in given.values()]
        found.append((is_integer[0] & is_integer[1], "whole numbers, at most 1e15 in size"))
    elif distribution == "bernoulli":
        found.append(((given["p"] >= 0) & (given["p"] <= 1), "0 <= p <= 1"))
    elif distribution == "poisson":
        found.append(((given["mean"] >= 0) & (given["mean"] <= 1e12), "0 <= mean <= 1e12"))
    elif distribution == "truncnormal":
        mean, sd, lo, hi = given.values()
        found.append(((lo <= hi) & (lo < np.inf) & (hi > -np.inf), "lo <= hi, with a number between them"))
        found.append(((sd > 0) | ((lo <= mean) & (mean <= hi)), "lo <= mean <= hi when sd is 0"))
    return found


def _mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _polynomial(x: Floats, coefficients: Sequence[float]) -> Floats:
    total = np.zeros_like(x)
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def _log(x: Floats) -> Floats:
    """The logarithm of positive numbers, by the series of 2 artanh((m - 1) / (m + 1)) for the mantissa m."""
    mantissa, exponent = np.frexp(x)
    is_low = mantissa < 0.7071067811865476
    mantissa, exponent = np.where(is_low, 2 * mantissa, mantissa), exponent - is_low
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 2 * ratio * _polynomial(ratio * ratio, [1 / (2 * k + 1) for k in range(12)])
    return np.asarray(exponent * _LN2_HIGH + (series + exponent * _LN2_LOW))


def _exp(x: Floats) -> Floats:
    """The exponential, by Taylor's series on what is left after taking out a power of 2."""
    x = np.clip(x, -800, 800)
    power = np.floor(x / (_LN2_HIGH + _LN2_LOW) + 0.5)
    rest = (x - power * _LN2_HIGH) - power * _LN2_LOW
    return np.asarray(np.ldexp(_polynomial(rest, [1 / math.factorial(k) for k in range(15)]), power.astype(np.int32)))


def _by_rejection(propose: Callable[..., tuple[Floats, Bools]], stream: _Stream, *columns: Floats) -> Floats:
    """For each entry, the first proposal that is accepted."""
    values = np.zeros(len(stream.states))
    pending = np.arange(len(values))
    while len(pending):
        proposals, accepted = propose(stream, *(column[pending] for column in columns))
        values[pending[accepted]] = proposals[accepted]
        pending, stream = pending[~accepted], stream.take(~accepted)
    return values


def _polar(stream: _Stream) -> tuple[Floats, Bools]:
    """Marsaglia's polar method for the standard normal."""
    x, y = 2 * stream.uniform() - 1, 2 * stream.uniform() - 1
    square = x * x + y * y
    return x * np.sqrt(-2 * _log(square) / square), square < 1


def _uniform(stream: _Stream, a: Floats, b: Floats) -> Floats:
    return a + (b - a) * stream.uniform()


def _normal(stream: _Stream, mean: Floats, sd: Floats) -> Floats:
    return mean + sd * _by_rejection(_polar, stream)


def _lognormal(stream: _Stream, mu: Floats, sigma: Floats) -> Floats:
    return _exp(_normal(stream, mu, sigma))


def _truncnormal(stream: _Stream, mean: Floats, sd: Floats, lo: Floats, hi: Floats) -> Floats:
    """An interval below the mean is mirrored, so that only the upper tail needs care."""
    a, b = (np.clip(np.where(sd > 0, (end - mean) / sd, 0.0), -1e100, 1e100) for end in (lo, hi))
    is_below = b <= 0
    standard = _by_rejection(_truncated, stream, np.where(is_below, -b, a), np.where(is_below, -a, b))
    return np.clip(mean + sd * np.where(is_below, -standard, standard), lo, hi)


def _truncated(stream: _Stream, a: Floats, b: Floats) -> tuple[Floats, Bools]:
    """Robert's (1995) proposals for the standard normal on [a, b]: uniform, exponential in a tail, or normal."""
    normal, is_normal = _polar(stream)
    position, threshold = stream.uniform(), -2 * _log(stream.uniform())
    is_narrow = np.where(a < 0, b - a <= 2.5, (b - a) * (b + a) <= 2)
    flat, peak = a + (b - a) * position, np.maximum(a, 0)
    shift = 2 / (a + np.sqrt(a * a + 4))
    excess = -_log(position) / (a + shift)
    cases = [is_narrow, a < 0]
    accepted = np.select(
        cases,
        [(flat - peak) * (flat + peak) <= threshold, is_normal & (a <= normal) & (normal <= b)],
        ((excess - shift) * (excess - shift) <= threshold) & (excess <= b - a),
    )
    return np.select(cases, [flat, normal], a + excess), accepted


def _bernoulli(stream: _Stream, p: Floats) -> Floats:
    return (stream.uniform() < p).astype(np.float64)


def _randint(stream: _Stream, a: Floats, b: Floats) -> Floats:
    """Both ends are included."""
    return np.minimum(a + np.floor((b - a + 1) * stream.uniform()), b)


def _poisson(stream: _Stream, mean: Floats) -> Floats:
    counts = np.zeros(len(mean))
    is_small = mean < 10
    counts[is_small] = _poisson_by_inversion(stream.take(is_small), mean[is_small])
    counts[~is_small] = _by_rejection(_transformed_poisson, stream.take(~is_small), mean[~is_small])
    return counts


def _poisson_by_inversion(stream: _Stream, mean: Floats) -> Floats:
    counts, mass, left = np.zeros(len(mean)), _exp(-mean), stream.uniform()
    for count in range(1, 60):
        left = left - mass
        if not (left > 0).any():
            break
        counts += left > 0
        mass = mass * mean / count
    return counts


def _transformed_poisson(stream: _Stream, mean: Floats) -> tuple[Floats, Bools]:
    """Hörmann's (1993) transformed rejection, for a mean of at least 10."""
    u, v = stream.uniform() - 0.5, stream.uniform()
    b = 0.931 + 2.53 * np.sqrt(mean)
    a = -0.059 + 0.02483 * b
    margin = 0.5 - np.abs(u)
    count = np.floor((2 * a / margin + b) * u + mean + 0.43)
    height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
    return count, (count >= 0) & (_log(height) <= count * _log(mean) - mean - _log_factorial(np.maximum(count, 0)))


def _log_factorial(count: Floats) -> Floats:
    """Stirling's series at count + 9, where it is accurate, brought back by dividing out the extra factors."""
    x, extra = count + 9, np.ones_like(count)
    for step in range(1, 9):
        extra = extra * (count + step)
    series = _polynomial(1 / (x * x), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680]) / x
    return (x - 0.5) * _log(x) - x + _HALF_LOG_TWO_PI + series - _log(extra)


DISTRIBUTIONS: dict[str, tuple[tuple[str, ...], Callable[..., NDArray[Any]]]] = {
    "uniform": (("a", "b"), _uniform),
    "normal": (("mean", "sd"), _normal),
    "lognormal": (("mu", "sigma"), _lognormal),
    "truncnormal": (("mean", "sd", "lo", "hi"), _truncnormal),
    "bernoulli": (("p",), _bernoulli),
    "poisson": (("mean",), _poisson),
    "randint": (("a", "b"), _randint),
}
"""Each distribution's argument names and sampler."""
