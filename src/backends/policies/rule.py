"""Decision rules as a user sees them: formulas in the model's names, which can be evaluated on any path."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...dsl.errors import UsageError, did_you_mean

Path = Mapping[int, Mapping[str, float]]
"""For each stage's number, its random values under names like `demand[1]`."""


@dataclass(frozen=True, repr=False)
class Rule:
    """The decision `name` of a stage: `constant`, plus `slopes[stage, random value]` times each such value.

    With `levels` the rule is piecewise constant: it gives `levels[k]`, where that sum reaches k of the ascending
    `thresholds`. In print, `demand[1]@2` is the value of `demand[1]` in stage 2.
    """

    name: str
    stage: int
    constant: float
    slopes: Mapping[tuple[int, str], float]
    thresholds: tuple[float, ...] = ()
    levels: tuple[float, ...] = ()

    def __call__(self, path: Path) -> float:
        """The decision on a path, such as `{2: {"demand[1]": 30}}`. Later stages may be left out."""
        total = self.constant + sum(slope * self._read(path, *key) for key, slope in self.slopes.items())
        return self.levels[sum(total >= threshold for threshold in self.thresholds)] if self.levels else total

    def _read(self, path: Path, stage: int, name: str) -> float:
        try:
            return float(path[stage][name])
        except (LookupError, TypeError, ValueError):
            message = f"the rule for `{self.name}` needs a number for `{name}` in stage {stage}"
            raise UsageError(message, hint=f'a path, or `history`, is like {{{stage}: {{"{name}": 1.5}}}}') from None

    @property
    def formula(self) -> str:
        terms = [(self.constant, f"{abs(self.constant):.7g}")] if self.constant or not self.slopes else []
        for (stage, name), slope in self.slopes.items():
            terms.append((slope, f"{abs(slope):.7g} * {name}@{stage}".removeprefix("1 * ")))
        text = "".join(f" {'-' if value < 0 else '+'} {term}" for value, term in terms)
        text = "-" * (terms[0][0] < 0) + text[3:]
        if not self.levels:
            return text
        steps = [f"{level:g} if {text} < {limit:.7g} else " for level, limit in zip(self.levels, self.thresholds)]
        return "".join(steps) + f"{self.levels[-1]:g}"

    def __repr__(self) -> str:
        return f"{self.name}@{self.stage} = {self.formula}"

    def to_dict(self) -> dict[str, Any]:
        slopes = {f"{name}@{stage}": slope for (stage, name), slope in self.slopes.items()}
        steps = {"thresholds": list(self.thresholds), "levels": list(self.levels)} if self.levels else {}
        return {"stage": self.stage, "name": self.name, "constant": self.constant, "slopes": slopes, **steps}


class Rules(Sequence[Rule]):
    """The rules of a policy, by stage. `rules["order[1]", 3]` is the one for `order[1]` in stage 3."""

    def __init__(self, rules: Sequence[Rule] = ()) -> None:
        self._rules = sorted(rules, key=lambda rule: rule.stage)

    def __len__(self) -> int:
        return len(self._rules)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | slice):
            return self._rules[key]
        if not (isinstance(key, tuple) and len(key) == 2):
            raise UsageError("a rule is found by its name and its stage", hint='write `rules["order[1]", 2]`')
        for rule in self._rules:
            if (rule.name, rule.stage) == key:
                return rule
        hint = did_you_mean(str(key[0]), [rule.name for rule in self._rules if rule.stage == key[1]])
        raise UsageError(f"stage {key[1]} has no rule for `{key[0]}`", hint=hint)

    def __call__(self, path: Path) -> dict[int, dict[str, float]]:
        """Every decision on a whole path, by stage and name."""
        decisions: dict[int, dict[str, float]] = {}
        for rule in self._rules:
            decisions.setdefault(rule.stage, {})[rule.name] = rule(path)
        return decisions

    def __repr__(self) -> str:
        return "\n".join(map(repr, self._rules))
