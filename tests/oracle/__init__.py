"""Small random models and their exact values, found without any drolang code."""

from oracle.render import render
from oracle.spec import Spec
from oracle.strategies import continuous_models, discrete_models
from oracle.values import future_cost, previous_outcomes, reachable_states, value

__all__ = [
    "Spec",
    "continuous_models",
    "discrete_models",
    "future_cost",
    "previous_outcomes",
    "reachable_states",
    "render",
    "value",
]
