"""Bounds a risk-receptive stage from below, by putting prices on distance.

Before: the least mean cost over the ball of radius `r`. After: the largest, over a list of prices `p`, of the mean over
the samples `s` of `min (cost + p |d - s| - p r)`, in which the random values `d` are decisions. Some further points
have no weight, but must be feasible. That is a lower bound by weak duality. It is equal, integer decisions or not, at
each incoming state whose best price is in the list, since a sample's mass may split.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.members import Floats
from ..ir.names import Block
from ..ir.node import Node
from ..ir.pieces import Piece
from ..ir.stage import Product, Stage
from ..ir.system import Builder, Constraints
from ..ir.varied import Varied
from ..lowering.intervals import Ranges
from ..lowering.products import lower_products
from .balls import add_distance, box_of
from .finite import with_values
from .radii import add_radius


def with_free_values(stage: Stage) -> Stage:
    """The stage with rows for its open products that hold wherever the random values lie."""
    box = box_of(stage)
    if not len(box.products):
        return stage
    product = Product(box.products, box.factors, box.columns[box.coordinate], box.span)
    lowered = lower_products(replace(stage, definitions=(product,)), Ranges.declared(stage.system))
    return replace(stage, system=lowered.system)


def at_prices(stage: Stage, prices: Floats, points: Floats, directions: Floats) -> Stage:
    """`directions` give a lower bound on the norm, as in `add_distance`."""
    box = box_of(stage)
    samples = [box.samples[node.outcomes] for node in stage.nodes]
    starts = np.cumsum([0, *(len(prices) * len(own) for own in samples)])
    centres = np.vstack([*(np.tile(own, (len(prices), 1)) for own in samples), points])
    price = np.concatenate([*(prices.repeat(len(own)) for own in samples), np.zeros(len(points))])
    free = (np.arange(len(centres)) < starts[-1])[:, None]
    bounds = np.where(free, box.lower, centres), np.where(free, box.upper, centres)
    builder = Builder.extending(with_values(with_free_values(stage), *bounds))
    builder.add_cost(add_distance(builder, box.columns, Varied.of(centres), directions)[1], price[:, None])
    nodes = []
    for node, start, end in zip(stage.nodes, starts, starts[1:]):
        own = (start <= np.arange(len(centres))) & (np.arange(len(centres)) < end)
        columns, radii = add_radius(builder, stage, node, own)
        builder.add_cost(columns, -np.outer(price * own, radii))
        outcomes = np.concatenate([np.arange(start, end), np.arange(starts[-1], len(centres))])
        nominal = np.concatenate([np.tile(node.nominal, len(prices)) / len(prices), np.zeros(len(points))])
        nodes.append(Node(outcomes, nominal, "robust", (_any_price(node.nominal, len(prices), len(points)),)))
    follows = np.full(len(centres), stage.follows[0])
    return replace(stage, system=builder.build(), nodes=tuple(nodes), follows=follows, scenario={})


def _any_price(mass: Floats, prices: int, weightless: int) -> Piece:
    """The mixtures of the distributions that put the samples' masses on the outcomes of one price."""
    builder, count = Builder(1), prices * len(mass)
    weights = builder.add_columns(Block("P", count + weightless), 0.0, 1.0 * (np.arange(count + weightless) < count))
    shares = builder.add_columns(Block("price", prices), 0.0)
    terms = [(weights[:count], np.ones(count)), (shares.repeat(len(mass)), -np.tile(mass, prices))]
    builder.add_rows(Constraints.alike(Block("price", count), terms, 0.0, 0.0).tidy())
    return Piece(count + weightless, builder.build())
