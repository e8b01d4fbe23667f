"""What these models have beyond `oracle.spec`: conic sets, sets that move, and continuous random values."""

from dataclasses import dataclass

from oracle.spec import Block, Expression, Spec, Stage, Table


@dataclass(frozen=True)
class Ball:
    """`function() <= radius`, for `chi2`, `euclidean` or `kl`. It is alone in its block."""

    function: str
    radius: float


@dataclass(frozen=True)
class Moving(Block):
    """A set whose radii and upper limits grow by `shift`. Lower limits fall by as much or, if it `slides`, rise."""

    shift: Expression = ()
    slides: bool = False


@dataclass(frozen=True)
class Varying(Table):
    """`constant + slopes @ d`, for the continuous random values `d`. Its `values` are those at the stage's points."""

    constant: float = 0
    slopes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Continuous(Stage):
    """A stage whose outcomes stand for some `points` of a box, among which are nature's best.

    With a block, it is a Wasserstein ball. Without, it is an uncertainty set that `cut` limits, as in `("d[1] <=", 1)`.
    """

    points: tuple[tuple[float, ...], ...] = ()
    cut: tuple[str, float] | None = None


@dataclass(frozen=True)
class Model:
    """A spec and, where that does not give the exact value, one that costs no more and one that costs no less."""

    spec: Spec
    between: tuple[Spec, Spec] | None = None


def varying(points, constant, *slopes):
    values = tuple(constant + sum(a * d for a, d in zip(slopes, point)) for point in points)
    return Varying(values, constant=constant, slopes=slopes)
