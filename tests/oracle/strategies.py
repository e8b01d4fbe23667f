"""Hypothesis strategies for whole models.

Hypothesis draws a model's outline and a seed, and the seed settles the rest. So the numbers are spread evenly even in a
short run, and a failure shrinks towards fewer stages and features.
"""

from dataclasses import replace
from random import Random

from hypothesis import strategies as st

from oracle.random_decisions import StageBuilder, draw_value
from oracle.random_outcomes import draw_outcomes
from oracle.spec import Spec, Variable

LINEAR_FEATURES = ("markov", "risk", "lag", "carried", "bounds", "tight")
FEATURES = (*LINEAR_FEATURES, "disjunction", "extreme", "product", "follower")


def discrete_models() -> st.SearchStrategy[Spec]:
    """Models with binary, integer and `step` states, under any attitudes."""
    return _models(FEATURES, continuous=False)


def continuous_models() -> st.SearchStrategy[Spec]:
    """Models with continuous states and LP stages, each neutral or robust."""
    return _models(LINEAR_FEATURES, continuous=True)


def _models(features: tuple[str, ...], continuous: bool) -> st.SearchStrategy[Spec]:
    flags = st.tuples(*[st.booleans()] * len(features))
    chosen = flags.map(lambda flags: frozenset(feature for feature, flag in zip(features, flags) if flag))
    stages = st.sampled_from([1, 2, 2, 2, 2, 3, 3, 3, 3, 3])
    return st.builds(random_model, st.integers(0, 2**16), stages, chosen, st.just(continuous))


def random_model(seed: int, stages: int, features: frozenset[str], continuous: bool = False) -> Spec:
    """The model with this seed and outline. Each feature is allowed, and appears in some of the stages."""
    rng = Random(f"{seed} {stages} {sorted(features)}")
    states = tuple(replace(state, initial=draw_value(rng, state)) for state in _states(rng, continuous))
    path = [{ref.name: state.initial for state in states for ref in state.refs}]
    attitudes = _attitudes(rng, continuous)
    built = []
    for t in range(1, stages + 1):
        outcomes = rng.choice([1, 1, 2] if t == 1 and stages > 1 else [2, 2, 3, 3, 3, 3 if t == stages else 1])
        parents = built[-1].outcomes if built and "markov" in features else 1
        stage = draw_outcomes(rng, outcomes, parents, rng.choice(attitudes), "risk" in features and rng.random() < 0.6)
        stage = StageBuilder(rng, features, stage, states, path, parents).build()
        built.append(replace(stage, objective=()) if t < stages and rng.random() < 0.05 else stage)
    return Spec(rng.choice(["minimize", "maximize"]), tuple(built))


def _attitudes(rng: Random, continuous: bool) -> list[str]:
    """The attitudes from which each stage of one model picks its own."""
    if continuous:
        return rng.choices([["neutral"], ["robust"], ["robust", "robust", "neutral"]], [1, 6, 3])[0]
    mixed = ["robust", "robust", "receptive", "receptive", "neutral"]
    return rng.choices([["neutral"], ["robust"], ["receptive"], mixed], [1, 3, 3, 5])[0]


def _states(rng: Random, continuous: bool) -> list[Variable]:
    """The states; discrete ones have at most eight joint values."""
    lower = rng.choice([-1, 0, 1, 2])
    if continuous:
        level = Variable("x", "continuous", lower, lower + rng.choice([2, 3.5, 6]))
        return rng.choice([[level], [replace(level, size=2)], [level, Variable("s", "continuous", 0, 4)]])
    step = rng.choice([0.25, 0.5, 2])
    bit = Variable("x", "binary")
    count = Variable("c", "integer", lower, lower + 2)
    stepped = Variable("s", "step", lower + 0.5, lower + 0.5 + step * rng.choice([2, 2.5, 3]), step=step)
    return rng.choice(
        [
            [bit],
            [replace(bit, size=2)],
            [replace(bit, size=rng.choice([2, 3]))],
            [replace(count, upper=lower + rng.randint(2, 4))],
            [stepped],
            [bit, count],
            [bit, stepped],
        ]
    )
