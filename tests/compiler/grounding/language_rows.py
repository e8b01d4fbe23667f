"""The rows of the language tables: a tiny model with its value, derived by hand."""

from dataclasses import dataclass, field
from textwrap import dedent

import pytest

import drolang


@dataclass(frozen=True)
class Example:
    """A model with its optimal value, or its status if it has none, and some of its first-stage values."""

    name: str
    expected: float | str
    text: str
    first_stage: dict[str, float] = field(default_factory=dict)
    data: dict[str, object] | None = None

    def check(self) -> None:
        text = dedent(self.text)
        result = drolang.parse(text, data=self.data).solve()
        if isinstance(self.expected, str):
            found, wanted = result.status, self.expected
        else:
            found = (result.status, result.objective, result.bound)
            wanted = ("optimal", close(self.expected), close(self.expected))
        assert found == wanted, f"{found} is not {wanted} for\n{text}"
        for name, value in self.first_stage.items():
            assert result.first_stage.get(name) == close(value), f"{name} is not {value} in {result.first_stage}"


def close(value: object) -> object:
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def each(rows: list) -> pytest.MarkDecorator:
    """Runs a test once for each row, under the row's name."""
    return pytest.mark.parametrize("row", rows, ids=[row.name for row in rows])
