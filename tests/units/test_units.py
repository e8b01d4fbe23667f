"""Whatever the units, penalties and chances, every claim is true, and what was optimal still is."""

import pytest

from units.changes import CHANGES
from units.families import FAMILIES
from units.verdicts import applies, run

# Every family meets every single change, and a third of the double ones.
PAIRS = [
    (family, change)
    for i, family in enumerate(FAMILIES)
    for j, change in enumerate(CHANGES)
    if change != "none" and applies(family, change) and ("+" not in change or (i + j) % 3 == 0)
]


@pytest.mark.parametrize(("family", "change"), PAIRS)
def test_a_changed_model_is_solved(family, change):
    found = run(PAIRS.index((family, change)), family, change)
    assert found.verdict in ("OK", "OPEN"), f"{found.reason}\n{found.command('model.dro')}\n{found.text}"
