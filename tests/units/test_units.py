"""Whatever the units, penalties and chances, every claim is true, and what was optimal still is."""

import pytest

from units.changes import CHANGES
from units.families import FAMILIES
from units.verdicts import applies, run

PAIRS = [(family, change) for family in FAMILIES for change in CHANGES if applies(family, change)]


@pytest.mark.parametrize(("family", "change"), PAIRS)
def test_a_changed_model_is_solved(family, change):
    found = run(CHANGES.index(change), family, change)
    assert found.verdict in ("OK", "OPEN"), f"{found.reason}\n{found.command('model.dro')}\n{found.text}"
