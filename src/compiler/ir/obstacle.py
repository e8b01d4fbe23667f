"""Why a reformulation or a method does not apply to a model."""

from typing import NamedTuple


class Obstacle(NamedTuple):
    """`text` is for people, and completes "it does not apply: ...". Programs read only the `code`, a word for its
    kind."""

    code: str
    text: str


ENDLESS = Obstacle("endless", "it needs a last stage, but the horizon is endless")
SQUARES = Obstacle("squares", "the model has a square or a norm, which is not linear")
BILINEAR = Obstacle("product", "a continuous state multiplies a continuous variable, which is not linear")
