"""Fitting a Markov chain to paths."""

import numpy as np
import pandas as pd
import pytest

import drolang


def test_clear_clusters_are_counted():
    chain = drolang.fit_chain([[5, 1, 20], [5, 2, 21], [5, 3, 1], [5, 10, 22]], nodes=2)
    assert list(chain.levels.values()) == [5, 2, 10, 1, 21]
    moves = {(1, 1, 1): 1, (2, 1, 1): 0.75, (2, 1, 2): 0.25, (3, 1, 1): 1 / 3, (3, 1, 2): 2 / 3, (3, 2, 2): 1}
    assert chain.transitions == pytest.approx(moves)


@pytest.mark.parametrize("first", [1, 3])
def test_the_lines_solve_and_keep_the_means(first, tmp_path):
    values = np.random.default_rng(first).gamma(2, [1e-3, 50], (12, 3, 2))
    values[:, 1] = values[0, 1]
    rows = [(path, first + k, *values[path, k]) for path in range(12) for k in range(3)]
    frame = pd.DataFrame(rows, columns=["path", "stage", "rain", "price"])
    chain = drolang.fit_chain(frame, nodes=3)
    assert chain == drolang.fit_chain(frame, nodes=3)
    chain.write(tmp_path)
    file, cost = tmp_path / "chain.dro", "  minimize 1000 * rain + price\n}\n"
    assert drolang.load(file).solve().objective == 0
    file.write_text(file.read_text().removesuffix("}\n") + cost)
    for model in (drolang.load(file), drolang.parse(chain.text.removesuffix("}\n") + cost, chain.data)):
        assert model.solve().objective == pytest.approx(values.mean(0).sum(0) @ [1000, 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("path,stage,x\na,1,2\na,2,3\nb,1,4\n", "no stage 2"),
        ("path,stage,x\na,1,2\na,1,3\n", "twice"),
        ("path,stage,x\na,1,wet\n", "finite number"),
        ("path,stage,x y\na,1,2\n", "cannot name"),
        ("path,stage,for\na,1,2\n", "cannot name"),
        ("stage,x\n1,2\n", "needs the columns"),
    ],
)
def test_bad_paths_are_refused(text, words, tmp_path):
    (file := tmp_path / "paths.csv").write_text(text)
    with pytest.raises(drolang.DataError, match=words):
        drolang.fit_chain(file)
