import numpy as np
import pytest
from scipy import stats

from drolang.dsl.draws import draw

SIZE = 20_000
INF = np.inf


def sample(distribution, *arguments, seed=1, name="demand", size=SIZE):
    return draw(distribution, [np.full(size, float(argument)) for argument in arguments], seed, name, size)


@pytest.mark.parametrize(
    ("distribution", "arguments", "law"),
    [
        ("uniform", (-2, 5), stats.uniform(-2, 7)),
        ("normal", (50, 10), stats.norm(50, 10)),
        ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=np.e)),
        ("truncnormal", (10, 2, 8, 12), stats.truncnorm(-1, 1, 10, 2)),
        ("truncnormal", (0, 1, -1, INF), stats.truncnorm(-1, INF)),
        ("truncnormal", (0, 1, -INF, INF), stats.norm()),
        ("truncnormal", (0, 1, 0.5, 1.2), stats.truncnorm(0.5, 1.2)),
        ("truncnormal", (0, 1, 1, 2), stats.truncnorm(1, 2)),
        ("truncnormal", (0, 1, -INF, -30), stats.truncnorm(-INF, -30)),
    ],
)
def test_continuous_draws_follow_their_law(distribution, arguments, law):
    values = sample(distribution, *arguments)
    assert stats.kstest(values, law.cdf).pvalue > 0.001
    assert values.mean() == pytest.approx(law.mean(), abs=4 * law.std() / SIZE**0.5)
    assert values.std() == pytest.approx(law.std(), rel=0.04)


@pytest.mark.parametrize(
    ("distribution", "arguments", "law"),
    [
        ("bernoulli", (0.3,), stats.bernoulli(0.3)),
        ("randint", (-2, 3), stats.randint(-2, 4)),
        *(("poisson", (mean,), stats.poisson(mean)) for mean in (0.2, 9.9, 10, 75, 1e6, 1e12)),
    ],
)
def test_discrete_draws_follow_their_law(distribution, arguments, law):
    values, counts = np.unique(sample(distribution, *arguments), return_counts=True)
    assert (values == np.floor(values)).all()
    assert np.abs(counts.cumsum() / SIZE - law.cdf(values)).max() < 1.7 / SIZE**0.5


@pytest.mark.parametrize(
    ("distribution", "arguments", "expected"),
    [
        ("uniform", (0, 1), [0.49684834896004315, 0.6157688903027875, 0.10821658879765172]),
        ("normal", (0, 1), [-0.029891114068241933, 0.7688082775214643, -0.8279084690087952]),
        ("lognormal", (0, 1), [0.9705512071677299, 2.1571939448355284, 0.4369622513320626]),
        ("truncnormal", (0, 1, 1, 3), [1.4423584664471418, 1.2288232146507165, 2.445254216511981]),
        ("bernoulli", (0.5,), [1, 0, 1]),
        ("poisson", (4,), [4, 4, 2]),
        ("poisson", (400,), [400, 407, 371]),
        ("randint", (1, 100), [50, 62, 11]),
    ],
)
def test_draws_are_the_same_bit_for_bit_everywhere(distribution, arguments, expected):
    assert sample(distribution, *arguments, size=3).tolist() == expected


def test_an_entry_does_not_depend_on_how_many_are_drawn():
    assert sample("normal", 0, 1, size=50).tolist() == sample("normal", 0, 1)[:50].tolist()


def test_seeds_names_and_neighbours_are_uncorrelated():
    base = sample("normal", 0, 1)
    for other in sample("normal", 0, 1, seed=2), sample("normal", 0, 1, name="demane"), np.roll(base, 1):
        assert abs(np.corrcoef(base, other)[0, 1]) < 0.03


def test_each_entry_has_its_own_arguments():
    assert draw("normal", [np.array([1.0, 2.0]), np.zeros(2)], 0, "x", 2).tolist() == [1, 2]
    assert draw("poisson", [np.array([0.0, 1e4])], 0, "x", 2) == pytest.approx([0, 1e4], rel=0.05)


def test_lognormal_is_the_exponential_of_normal():
    assert sample("lognormal", 0, 40) == pytest.approx(np.exp(sample("normal", 0, 40)), rel=1e-14)


@pytest.mark.parametrize(
    ("distribution", "arguments", "value"),
    [
        ("uniform", (3, 3), 3),
        ("bernoulli", (0,), 0),
        ("bernoulli", (1,), 1),
        ("truncnormal", (2, 0, 1, 3), 2),
        ("truncnormal", (0, 1, 4, 4), 4),
        ("truncnormal", (0, 1e-300, 4, 5), 4),
    ],
)
def test_degenerate_laws(distribution, arguments, value):
    assert sample(distribution, *arguments, size=9).tolist() == [value] * 9
    assert sample(distribution, *arguments, size=0).shape == (0,)


@pytest.mark.parametrize(
    ("distribution", "arguments", "message"),
    [
        ("normal", (0, -1), "needs sd >= 0, but has mean = 0, sd = -1"),
        ("normal", (np.nan, 1), "finite mean"),
        ("uniform", (2, 1), "a <= b"),
        ("randint", (0.5, 2), "whole numbers"),
        ("bernoulli", (1.5,), "0 <= p <= 1"),
        ("poisson", (-1,), "0 <= mean"),
        ("truncnormal", (0, 1, 2, 1), "lo <= hi"),
        ("truncnormal", (0, 0, 1, 2), "when sd is 0"),
        ("lognormal", (1000, 1), "too large"),
    ],
)
def test_bad_arguments_are_named(distribution, arguments, message):
    with pytest.raises(ValueError, match=message):
        sample(distribution, *arguments, size=3)
