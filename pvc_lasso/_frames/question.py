"""Conditions on raw columns as the sampler takes them."""

import numpy as np

from pvc_lasso._frames import given
from pvc_lasso._frames.categories.splits import Splits
from pvc_lasso._frames.coding import Coding
from pvc_lasso._frames.given import Conditions, Range
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import InputError, listing, warn
from pvc_lasso._simulate.what_if.cases import Cases


class Question:
    """Conditions as boxes on the copula scale. For a set of levels, draws from the box around it are sifted."""

    def __init__(self, coding: Coding, conditions: Conditions, argument: str) -> None:
        self._coding, self._argument, intervals = coding, argument, {}
        self._sets: list[tuple[Splits, Bools, Ints]] = []
        for place in filter(set(coding.plain).__contains__, conditions):
            intervals[place] = given.interval(conditions[place], coding.margins[place], coding.columns[place])
        if beyond := [
            coding.columns[p]["label"] for p in intervals if given.is_beyond(conditions[p], coding.columns[p])
        ]:
            warn(
                f"`{argument}` has values for {listing(list(map(repr, beyond)))} beyond those in the data. The other "
                "columns are drawn as for the nearest that was seen."
            )
        for group in coding.groups:
            if conditions.keys() & group.columns:
                low, high = self._box(group, conditions)
                own = zip(group.variables, low, high, strict=True)
                intervals |= {v: (a, b) for v, a, b in own if (b - a < 1).any() or v == group.variables[0]}
        self.cases = Cases.of(intervals)

    def _box(self, group: Splits, conditions: Conditions) -> tuple[Floats, Floats]:
        ends = []
        for condition in (conditions.get(place, np.array([np.nan])) for place in group.columns):
            low, high = condition if isinstance(condition, Range) else (condition, condition)
            ends += [np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)]
        patterns, numbers = np.unique(np.array(np.broadcast_arrays(*ends)).T, axis=0, return_inverse=True)
        allowed = np.array([group.allowed(pattern[::2], pattern[1::2]) for pattern in patterns])
        if (impossible := ~allowed.any(axis=1)).any():
            self._report(group, conditions)
            allowed[impossible] = group.drawn
        if ((allowed.sum(axis=1) > 1) & (allowed != group.drawn).any(axis=1)).any():
            self._sets.append((group, allowed, numbers.ravel()))
        low, high = (ends[:, :-2] for ends in group.boxes())
        boxes = np.array([(low[:, own].min(axis=1), high[:, own].max(axis=1)) for own in allowed])[numbers.ravel()]
        return boxes[:, 0].T, boxes[:, 1].T

    def _report(self, group: Splits, conditions: Conditions) -> None:
        columns = [self._coding.columns[place] for place in group.columns]
        if isinstance(conditions.get(group.columns[0]), Range):
            raise given.empty_range(columns[0])
        if self._argument != "x" and group.codes is None:
            raise InputError(
                f"Columns {columns[0]['label']!r} to {columns[-1]['label']!r} are one-hot, and `{self._argument}` has "
                'a combination that no row has. Set one of them, or fit with `var_types` of "d" to model them apart.'
            )
        warn(
            f"`{self._argument}` has values for {columns[0]['label']!r} beyond the levels in the data. They are kept, "
            "and the other columns are drawn as if they were not known."
        )

    @property
    def sifts(self) -> bool:
        return bool(self._sets)

    def admits(self, cases: Ints, u: Floats) -> Bools:
        """Whether each draw has levels that its case allows."""
        admitted = np.ones(len(cases), bool)
        for group, allowed, numbers in self._sets:
            admitted &= allowed[numbers[cases % len(numbers)], group.levels_at(u)]
        return admitted

    def force(self, cases: Ints, u: Floats) -> None:
        """In place: move each draw that is not admitted to the middle of its case's largest allowed level."""
        for group, allowed, numbers in self._sets:
            own, (low, high) = allowed[numbers[cases % len(numbers)]], (ends[:, :-2] for ends in group.boxes())
            wrong = np.flatnonzero(~own[np.arange(len(cases)), group.levels_at(u)])
            levels = (own[wrong] * (high - low).prod(axis=0)).argmax(axis=1)
            u[np.array(group.variables)[:, None], wrong] = ((low + high) / 2)[:, levels]

    def likeliest(self, draws: Floats, best: Floats) -> Floats:
        """From draws of shape (variables, cases, count), put one with each category's likeliest level into ``best``."""
        cases, count = draws.shape[1:]
        for group in self._coding.groups:
            levels = group.levels_at(draws.reshape(len(draws), -1)).reshape(cases, count)
            keys = levels + len(group.values) * np.arange(cases)[:, None]
            _, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
            chosen = counts[places].reshape(cases, count).argmax(axis=1)
            best[group.variables] = draws[group.variables][:, np.arange(cases), chosen]
        return best
