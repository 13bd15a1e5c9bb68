"""Conditions on raw columns as the sampler takes them."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._frames.categories.splits import Splits
from pvc_lasso._frames.conditions import given
from pvc_lasso._frames.conditions.given import Conditions, Range
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import InputError, listing, warn
from pvc_lasso._simulate.what_if.cases import Cases


class _LevelSets(NamedTuple):
    """Which levels of a ``group`` each distinct condition allows, and the number of each case's condition."""

    group: Splits
    allowed: Bools
    numbers: Ints

    def for_cases(self, cases: Ints) -> Ints:
        """One condition may serve all cases."""
        return self.numbers[cases % len(self.numbers)]


class Question:
    """Conditions as boxes on the copula scale. A set of levels is drawn from the box around it, by rejection."""

    def __init__(self, coding: Coding, conditions: Conditions, argument: str, reach: float = 0.0) -> None:
        """A value gives a warning if it is beyond the data by more than the share ``reach`` of its range."""
        self._coding, self._argument = coding, argument
        self._sets: list[_LevelSets] = []
        plain = set(coding.plain)
        ordered = {place: condition for place, condition in conditions.items() if place in plain}
        intervals = {
            place: given.interval(condition, coding.margins[place], coding.columns[place])
            for place, condition in ordered.items()
        }
        warn_of_stresses(coding, ordered, argument, reach)
        for group in coding.groups:
            if not conditions.keys() & group.columns:
                continue
            for variable, low, high in zip(group.variables, *self._box(group, conditions), strict=True):
                if variable == group.variables[0] or (high - low < 1).any():
                    intervals[variable] = low, high
        self.cases = Cases.of(intervals)

    def _box(self, group: Splits, conditions: Conditions) -> tuple[Floats, Floats]:
        """The smallest box around each case's allowed levels, shape (splits, cases)."""
        sets = self._allowed_levels(group, conditions)
        several_but_not_all = (sets.allowed.sum(axis=1) > 1) & (sets.allowed != group.drawn).any(axis=1)
        if several_but_not_all.any():
            self._sets.append(sets)
        low, high = _level_boxes(group)
        lows = np.array([low[:, allowed].min(axis=1) for allowed in sets.allowed])
        highs = np.array([high[:, allowed].max(axis=1) for allowed in sets.allowed])
        return lows[sets.numbers].T, highs[sets.numbers].T

    def _allowed_levels(self, group: Splits, conditions: Conditions) -> _LevelSets:
        ends = []
        for place in group.columns:
            condition = conditions.get(place, np.array([np.nan]))
            low, high = condition if isinstance(condition, Range) else (condition, condition)
            ends += [np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)]
        distinct, numbers = np.unique(np.array(np.broadcast_arrays(*ends)).T, axis=0, return_inverse=True)
        allowed = np.array([group.allowed(own[::2], own[1::2]) for own in distinct])
        if (impossible := ~allowed.any(axis=1)).any():
            self._report(group, conditions)
            allowed[impossible] = group.drawn
        return _LevelSets(group, allowed, numbers.ravel())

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
    def needs_rejection(self) -> bool:
        return bool(self._sets)

    def admits(self, cases: Ints, u: Floats) -> Bools:
        """Whether each draw has levels that its case allows."""
        admitted = np.ones(len(cases), bool)
        for sets in self._sets:
            admitted &= sets.allowed[sets.for_cases(cases), sets.group.levels_at(u)]
        return admitted

    def force(self, cases: Ints, u: Floats) -> None:
        """In place: move each draw that is not admitted to the middle of its case's largest allowed level."""
        for sets in self._sets:
            allowed, (low, high) = sets.allowed[sets.for_cases(cases)], _level_boxes(sets.group)
            rejected = np.flatnonzero(~allowed[np.arange(len(cases)), sets.group.levels_at(u)])
            volumes, middles = (high - low).prod(axis=0), (low + high) / 2
            largest = (allowed[rejected] * volumes).argmax(axis=1)
            u[np.array(sets.group.variables)[:, None], rejected] = middles[:, largest]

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


def warn_of_stresses(coding: Coding, conditions: Conditions, argument: str, reach: float = 0.0) -> None:
    """Of conditions on ordered columns that are beyond the data by more than the share ``reach`` of its range."""
    margins, columns = coding.margins, coding.columns
    unknown = [p for p, own in conditions.items() if given.is_unknown_to_margin(own, margins[p], columns[p], reach)]
    if not unknown:
        return
    remedy = "A Pareto tail follows it as far as its own shape and bound allow."
    if not any(getattr(margin, "tails", None) for margin in margins):
        remedy = (
            "The other columns follow it only to the ends of their own margins, so their response may be too small. "
            'Fit with `tails="pareto"` to let them go further.'
        )
    warn(
        f"`{argument}` has values for {listing([repr(columns[place]['label']) for place in unknown])} beyond those in "
        "the data, where the fitted margin has next to no probability. Such a value counts as rarer than the record, "
        f"by a power of its distance from the median, which is a rough guess. {remedy}"
    )


def _level_boxes(group: Splits) -> tuple[Floats, Floats]:
    """Shape (splits, levels), without the boxes for a missing and an unseen level."""
    low, high = group.boxes()
    return low[:, :-2], high[:, :-2]
