"""Events as the caller states them, and as regions of the copula scale."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.columns import Names
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._simulate.what_if.cases import Cases, read_range, variables_of

#: Whether each of some points, shape (variables of the vine, n), meets a condition.
Test = Callable[[Floats], Bools]


class Condition(NamedTuple):
    """A box for all cases, or one for each. Where only a part of it meets the condition, ``admits`` tests points.

    That takes each point's case and the points, and reads only the box's variables.
    """

    box: Cases
    admits: Callable[[Ints, Floats], Bools] | None = None

    def ends(self, case: int) -> tuple[Floats, Floats]:
        own = case % len(self.box.low)
        return self.box.low[own], self.box.high[own]

    def holds(self, case: int, u: Floats) -> Bools:
        if self.admits:
            return self.admits(np.full(u.shape[1], case), u)
        (low, high), own = self.ends(case), u[self.box.variables].T
        return np.asarray(((low <= own) & (own <= high)).all(axis=1))


def read_event(event: Mapping[Any, Any], d: int, names: Names, n: int) -> list[Condition]:
    """One condition for each entry, on the copula scale. A range may be empty."""
    conditions = []
    for variable, (key, stated) in zip(variables_of(list(event), d, names, "event"), event.items(), strict=True):
        if not isinstance(stated, slice):
            raise InputError(
                f"A single value of {key!r} in `event` has no probability on the copula scale. Pass a range as "
                "`slice(low, high)`, and a discrete level as `slice(F(x-), F(x))`. `LassoVinedist.probability` takes "
                "the level itself."
            )
        conditions.append(Condition(Cases.of({variable: read_range(stated, key, n, "event")})))
    return conditions


class Region(NamedTuple):
    """The points of a box that pass the ``required`` tests, and meet at least ``needed`` of some further conditions.

    The box has an interval or a point for each variable. The further conditions are the ``optional`` tests and the
    ``counted`` intervals, whose variables the box leaves free. Tests read only the variables that are ``tested``.
    ``given`` marks those that are best drawn first.
    """

    low: Floats
    high: Floats
    given: Bools
    tested: Bools
    required: tuple[Test, ...] = ()
    needed: int = 0
    counted: tuple[tuple[int, float, float], ...] = ()
    optional: tuple[Test, ...] = ()

    @classmethod
    def whole(cls, d: int) -> "Region":
        return cls(np.zeros(d), np.ones(d), np.zeros(d, bool), np.zeros(d, bool))

    @classmethod
    def of_given(cls, d: int, given: Condition | None, case: int) -> "Region":
        region = cls.whole(d) if given is None else cls.whole(d)._within([given], case)
        return region._replace(given=region.confined)

    @property
    def confined(self) -> Bools:
        return (self.low > 0) | (self.high < 1)

    def meeting(self, conditions: Sequence[Condition], at_least: int, case: int) -> "Region | None":
        """The part in which so many of the conditions hold, or None if that is empty."""
        possible = [condition for condition in conditions if self._overlaps(condition, case)]
        uncertain = [condition for condition in possible if not self._implies(condition, case)]
        needed = at_least - len(possible) + len(uncertain)
        if needed <= 0:
            return self
        if needed > len(uncertain):
            return None
        if needed < len(uncertain):
            return self._counting(uncertain, needed, case)
        region = self._within(uncertain, case)
        return None if ((region.high <= region.low) & (self.high > self.low)).any() else region

    def _overlaps(self, condition: Condition, case: int) -> bool:
        (low, high), own = condition.ends(case), condition.box.variables
        common = np.minimum(high, self.high[own]) - np.maximum(low, self.low[own])
        return bool(np.where(self.high[own] > self.low[own], common > 0, common >= 0).all())

    def _implies(self, condition: Condition, case: int) -> bool:
        (low, high), own = condition.ends(case), condition.box.variables
        return not condition.admits and bool(((low <= self.low[own]) & (self.high[own] <= high)).all())

    def _within(self, conditions: Sequence[Condition], case: int) -> "Region":
        low, high, tested, required = self.low.copy(), self.high.copy(), self.tested.copy(), list(self.required)
        for condition in conditions:
            (own_low, own_high), own = condition.ends(case), condition.box.variables
            low[own], high[own] = np.maximum(low[own], own_low), np.minimum(high[own], own_high)
            if condition.admits:
                tested[own] = True
                required.append(partial(condition.holds, case))
        return self._replace(low=low, high=high, tested=tested, required=tuple(required))

    def _counting(self, conditions: Sequence[Condition], needed: int, case: int) -> "Region":
        """An interval of a variable that nothing else confines can be aimed at. All else is tested afterwards."""
        uses = Counter(variable for condition in conditions for variable in condition.box.variables.tolist())
        tested, counted, optional, confined = self.tested.copy(), [], [], self.confined
        for condition in conditions:
            (low, high), (variable, *others) = condition.ends(case), condition.box.variables.tolist()
            if others or condition.admits or uses[variable] > 1 or confined[variable]:
                tested[condition.box.variables] = True
                optional.append(partial(condition.holds, case))
            else:
                counted.append((variable, float(low[0]), float(high[0])))
        return self._replace(tested=tested, needed=needed, counted=tuple(counted), optional=tuple(optional))
