"""Makes cuts at a state of one stage, and adds them to the pool of the stage before."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....compiler.arrays import times
from ....compiler.lowering.bits import is_binary
from ....dsl.members import Bools, Floats, Ints
from ....solvers import Solution, Status
from ...monitor import Monitor
from ..nature import Nature
from .bunches import Bunches, Evaluation
from .feasibility import PhaseOne
from .hull import StageHull
from .lagrangian import lagrangian, strengthened
from .master import Form, Master
from .pool import Pool

_GAIN = 1e-9
_NEARLY_FEASIBLE = 1e-6


def gains(values: Floats | float, known: Floats | float) -> Bools:
    return np.asarray(values > known + _GAIN * (1 + np.abs(values)))


def receptive_slope(
    nature: Nature, state: Floats, slopes: Floats, lower: Floats, upper: Floats
) -> tuple[float, Floats]:
    """A cut under the least mean of the outcomes' cuts, less their least mean at `state`: its height and slope there.

    Nature may choose anew for each coordinate, which gives a concave function of it, and the cut follows its chord.
    The height is zero at a corner of the box. Weighting by the best distribution at `state` alone would be invalid.
    """
    rising, falling = slopes.mean(0), slopes.mean(0)
    differs = (slopes != slopes[0]).any(0)
    up, down = np.flatnonzero(differs & (state < upper)), np.flatnonzero(differs & (state > lower))
    if len(up) + len(down):
        directions = np.vstack([-slopes.T[up], slopes.T[down]])
        extremes = nature.ceilings(directions)
        rising[up], falling[down] = -extremes[: len(up)], extremes[len(up) :]
    width = np.where(upper > lower, upper - lower, 1.0)
    slope = (rising * (upper - state) + falling * (state - lower)) / width
    return float((slope - falling) @ (state - lower)), slope


def clipped(bits: Floats, values: Floats, slopes: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """Cuts at least as high on all bits: no single change need take a cut further than from its top to the floor."""
    rises = slopes * (1 - 2 * bits)
    top = values + np.maximum(rises, 0.0).sum(1)
    most = np.maximum(top - floors, 0.0)[:, None]
    if (np.abs(slopes) <= most).all():
        return values, slopes
    return values + np.maximum(rises - most, 0.0).sum(1), np.clip(slopes, -most, most)


class Separator:
    """`weights[k]` are nature's weights at the last state of support k for which a cut was made."""

    def __init__(self, master: Master, natures: list[Nature], pool: Pool, form: Form, monitor: Monitor) -> None:
        self.master, self.natures, self.pool, self._form, self._monitor = master, natures, pool, form, monitor
        self.weights = [nature.support.nominal for nature in natures]
        self.is_binary = is_binary(master.stage)
        self._outcomes: list[list[int]] = [nature.support.outcomes.tolist() for nature in natures]

    @cached_property
    def _phase_one(self) -> PhaseOne:
        return PhaseOne(self.master.form, self._monitor)

    @cached_property
    def _bunches(self) -> Bunches | None:
        return None if self.master.form.pool.supports else Bunches.of(self.master.stage, self._monitor)

    @cached_property
    def _hull(self) -> StageHull:
        return StageHull(self.master.form, self._monitor)

    def solve(self, outcome: int, state: Floats, relax: bool, slopes: bool = False, point: bool = False) -> Solution:
        """As the master does, except that a continuous state which misses only by rounding counts as feasible."""
        found = self.master.solve(outcome, state, relax, slopes, point)
        if found.status is Status.INFEASIBLE and not self.is_binary:
            distance = self._phase_one.distance(outcome, state)
            if distance.nearest is not None and distance.value <= _NEARLY_FEASIBLE:
                return self.master.solve(outcome, distance.nearest, relax, slopes, point)
        return found

    def forbid(self, support: int, outcome: int, state: Floats) -> bool:
        """Cut off a state at which an outcome is infeasible, and tell whether that was possible."""
        distance, target = self._phase_one.distance(outcome, state), self.pool.supports + support
        if distance.value > _NEARLY_FEASIBLE and (not self.is_binary or distance.value > 1e-3):
            value, slope = distance.value, distance.slope
        elif self.is_binary:
            value, slope = 1.0, 2 * state - 1
        else:
            return False
        if is_new := self.pool.at(state)[target] < value / 2:
            self.pool.add_one(target, state, value, slope)
        return bool(is_new)

    def refine_roughly(self, support: int, state: Floats) -> bool:
        """A Benders cut from solving only some outcomes, where they can share duals. Tells whether it was new."""
        shared, outcomes = self.master.shared, self._outcomes[support]
        if shared is None or self.master.is_integer or self.natures[support].support.shape:
            return False
        found = self.master.solve_relaxations(chosen := shared.next_turn(outcomes), state)
        if any(solution.slopes is None or solution.bound == -np.inf for solution in found):
            return False
        shared.add(chosen, state, found)
        return self._add(support, state, *shared.cuts(outcomes, state))

    def _forbid_setting(self, support: int, state: Floats) -> bool:
        """Cut off every state that agrees with this one on the bits that shape an empty set."""
        shape, target, slope = self.natures[support].support.shape, self.pool.supports + support, np.zeros(len(state))
        assert shape is not None
        slope[shape.entries] = 2 * state[shape.entries] - 1
        if is_new := self.pool.at(state)[target] < 0.5:
            self.pool.add_one(target, state, 1.0, slope)
        return bool(is_new)

    def evaluate(self, outcomes: Ints, state: Floats, relax: bool) -> Evaluation:
        """Solve some outcomes at a state. An LP, relaxed or not, gives its slopes."""
        relax, listed = relax or not self.master.is_integer, outcomes.tolist()
        if self._bunches and np.isfinite((together := self._bunches.evaluate(outcomes, state, relax)).bounds).all():
            return together
        if not relax:
            return Evaluation.of([self.solve(outcome, state, False) for outcome in listed], len(state), False)
        found = self.master.solve_relaxations(listed, state)
        found = [self.solve(w, state, True, True) if s.slopes is None else s for w, s in zip(listed, found)]
        return Evaluation.of(found, len(state), True)

    def refine(
        self, support: int, state: Floats, families: Sequence[str], all_of_them: bool, exact: Evaluation | None = None
    ) -> bool:
        """Try the families in turn, until one gives a better cut unless all are wanted. Tells whether any did."""
        outcomes, members = self._outcomes[support], self.natures[support].support.outcomes
        if self.natures[support].at(state) is None:
            return self._forbid_setting(support, state)
        relaxed = (
            exact
            if exact and (exact.slopes is not None or exact.bounds.max() == np.inf)
            else self.evaluate(members, state, True)
        )
        if relaxed.slopes is None or relaxed.bounds.max() == np.inf:
            return self.forbid(support, outcomes[relaxed.bounds.argmax()], state)
        values, slopes = relaxed.bounds, relaxed.slopes
        if not self.master.is_integer:
            return self._add(support, state, values, slopes)
        better = False
        for family in families:
            if family in ("integer", "lagrangian"):
                exact = exact or self.evaluate(members, state, False)
                if exact.bounds.max() == np.inf:
                    return self.forbid(support, outcomes[exact.bounds.argmax()], state) or better
            if family == "integer" and exact:
                better |= self.is_binary and self.add_integer(support, state, exact.bounds)
            elif family == "benders":
                better |= self._add(support, state, values, slopes)
            else:
                cuts = [
                    self._cut(family, outcome, state, values[k], slopes[k], exact.objectives[k] if exact else np.inf)
                    for k, outcome in enumerate(outcomes)
                ]
                better |= self._add(support, state, np.array([v for v, _ in cuts]), np.array([s for _, s in cuts]))
            if better and not all_of_them:
                break
        return better

    def _cut(
        self, family: str, outcome: int, state: Floats, value: float, slope: Floats, ceiling: float
    ) -> tuple[float, Floats]:
        """A stronger cut for one outcome, from its Benders cut."""
        if family == "strengthened":
            return strengthened(self.master, outcome, state, value, slope), slope
        if family == "lagrangian" and gains(ceiling, value):
            return lagrangian(self.master, outcome, state, value, slope, ceiling)
        if family == "hull" and (found := self._hull.solve(outcome, state)).slopes is not None:
            return found.bound, found.slopes
        return value, slope

    def add_integer(self, support: int, state: Floats, values: Floats) -> bool:
        """A cut that is tight at a binary state, and at most the floor at every other."""
        signs, pool = 2 * state - 1, self.pool
        if self._form != "cuts":
            floors = pool.floors[2 * pool.supports + self.natures[support].support.outcomes]
            return self._add(support, state, values, np.maximum(values - floors, 0.0)[:, None] * signs)
        self.weights[support], value, _ = self.natures[support].move_at(state, values)
        return self._add_to_value(support, state, value, max(value - pool.floors[support], 0.0) * signs)

    def _add(self, support: int, state: Floats, values: Floats, slopes: Floats) -> bool:
        """Add what the outcomes' cuts say, in the form that the stage before holds."""
        nature, pool = self.natures[support], self.pool
        if values.min() == -np.inf:
            return False
        if self.is_binary and not self.master.form.pool.supports:
            values, slopes = clipped(state, values, slopes, pool.floors[2 * pool.supports + nature.support.outcomes])
        weights, value, _ = nature.move(values)
        self.weights[support] = weights
        if self._form != "cuts":
            targets = 2 * pool.supports + nature.support.outcomes
            better = gains(values, pool.at(state)[targets])
            pool.add(targets[better], state, values[better], slopes[better])
            return (self._form == "multicut" and pool.mix(support, weights)) or bool(better.any())
        if nature.support.shape:
            return self._add_shaped(support, state, values, slopes)
        if not nature.support.is_receptive:
            return self._add_to_value(support, state, value, weights @ slopes)
        if not gains(value, pool.at(state)[support]):
            return False
        height, slope = receptive_slope(nature, state, slopes, pool.lower, pool.upper)
        return self._add_to_value(support, state, value + height, slope)

    def _add_shaped(self, support: int, state: Floats, values: Floats, slopes: Floats) -> bool:
        """A cut from the set as it is in this state, which falls away as soon as a bit that shapes the set changes.

        While those bits stay, so does the set, and the usual cut holds. In any state the value is at least the least
        of the outcomes' cuts; each change of such a bit lowers the cut by enough to put it under all of them.
        """
        anywhere, pool = self.natures[support], self.pool
        nature, shape = anywhere.at(state), anywhere.support.shape
        assert nature is not None and shape is not None
        self.weights[support], value, _ = nature.move(values)
        height, slope = 0.0, self.weights[support] @ slopes
        if nature.is_hopeful:
            height, slope = receptive_slope(nature, state, slopes, pool.lower, pool.upper)
        changes, moving = slopes - slope, np.zeros(len(state), bool)
        moving[shape.entries] = True
        with np.errstate(invalid="ignore"):
            ends = np.minimum(times(changes, pool.lower - state), times(changes, pool.upper - state))
        drop = (values + ends[:, ~moving].sum(1)).min() - value - height
        flips = np.where(state > 0.5, -1.0, 1.0)
        slope = slope + np.where(moving, flips * (min(drop, 0.0) + ends.min(0)), 0.0)
        if not np.isfinite(slope).all():
            return False
        return self._add_to_value(support, state, value + height, slope)

    def _add_to_value(self, support: int, state: Floats, value: float, slope: Floats) -> bool:
        if better := bool(gains(value, self.pool.at(state)[support])):
            if self.is_binary:
                (value,), (slope,) = clipped(state, np.array([value]), slope[None], self.pool.floors[[support]])
            self.pool.add_one(support, state, value, slope)
        return better
