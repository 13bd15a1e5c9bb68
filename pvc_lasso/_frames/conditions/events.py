"""An event on raw columns, as conditions on the copula scale. Unlike those in `given`, they may be impossible."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pvc_lasso._data.columns import Names
from pvc_lasso._frames import grid
from pvc_lasso._frames.categories.splits import Splits
from pvc_lasso._frames.column import Column, place_of
from pvc_lasso._frames.conditions import given
from pvc_lasso._frames.conditions.for_sampler import Question
from pvc_lasso._frames.conditions.given import Conditions, Range
from pvc_lasso._frames.margins import beyond
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import InputError, listing, warn
from pvc_lasso._simulate.probability.events import Condition
from pvc_lasso._simulate.what_if.cases import Cases

#: Floats near 1 give an upper tail's probability to a few per cent at this size.
_SMALLEST_UPPER_TAIL = 1e-14
#: A warning says where reflecting a margin's spill changes the probability of a range, or of the rest, by this share.
_SPILL_SHARE = 0.02


def read_event(event: Any, known: Conditions, coding: Coding, names: Names, n: int, *, all_of: bool) -> list[Condition]:
    """One condition for each entry of the mapping. ``known`` is from `given`."""
    ranges: dict[int, Range] = {}
    for key, stated in event.items():
        if (place := place_of(key, names, len(coding.columns), "event")) in ranges:
            raise InputError(f"`event` has {key!r} twice. Keep one condition for each column.")
        column = coding.columns[place]
        if isinstance(stated, slice):
            ranges[place] = Range(*np.broadcast_arrays(*given.read_ends(stated, column, key, n, "event")))
            continue
        values = given.read_values(stated, column, key, n, "event")
        ranges[place] = Range(values, values)
        if place in coding.plain:
            _check_point_mass(values, coding.margins[place], column, key)

    conditions = []
    for group in coding.groups:
        # One-hot columns can contradict each other. Only the levels that are left show that without sampling.
        possible = _levels(group, known)
        possible = np.where(possible.any(axis=1, keepdims=True), possible, group.drawn)
        for place in filter(ranges.__contains__, group.columns):
            own = _levels(group, ranges if all_of else {place: ranges[place]})
            conditions.append(_on_levels(group, possible & own))
    plain = {place: ranges[place] for place in coding.plain if place in ranges}
    intervals = {place: _interval(ends, coding.margins[place], coding.columns[place]) for place, ends in plain.items()}
    stressed = [
        place
        for place in plain.keys() & known.keys()
        if given.is_stress(known[place], coding.margins[place], coding.columns[place]).any()
    ]
    free = [place for place in plain if place not in stressed]
    _warn_of_margins({place: plain[place] for place in free}, {place: intervals[place] for place in free}, coding)
    for place in stressed:
        margin, column = coding.margins[place], coding.columns[place]
        intervals[place] = _under_stress(plain[place], intervals[place], known[place], margin, column)
    return conditions + [Condition(Cases.of({place: interval})) for place, interval in intervals.items()]


def _warn_of_margins(ranges: dict[int, Range], intervals: dict[int, Any], coding: Coding) -> None:
    columns = coding.columns
    if outside := [repr(columns[place]["label"]) for place, ends in ranges.items() if _is_beyond(ends, columns[place])]:
        warn(
            f"`event` asks for values of {listing(outside)} beyond the end of the fitted margin, where the model has "
            'no probability. So the result may be too low. Fit with `tails="pareto"` to reach beyond the data. If the '
            "margin has such a tail, move its bound in `supports`."
        )
    spilt = [place for place, own in intervals.items() if _rests_on_spill(own, coding.margins[place], columns[place])]
    if near := [repr(columns[place]["label"]) for place in spilt]:
        warn(
            f"`event` has a limit for {listing(near)} near the end of the data, where the margin spills beyond it. The "
            "result counts the spill as beyond the limit, but `sample_frame` reflects it into the data's range, so "
            'its rows give another share. Fit with `tails="pareto"`, or ask about less extreme values.'
        )
    is_lost = {place: (low > 1 - _SMALLEST_UPPER_TAIL) & (high == 1) for place, (low, high) in intervals.items()}
    if lost := [repr(columns[place]["label"]) for place, own in is_lost.items() if own.any()]:
        warn(
            f"`event` asks for values of {listing(lost)} with a probability below {_SMALLEST_UPPER_TAIL}, which the "
            "copula scale cannot resolve. The result may be far off, or 0. Ask about less extreme values."
        )


def condition_of(conditions: Conditions, coding: Coding) -> Condition | None:
    """All of `given` as one."""
    if not conditions:
        return None
    question = Question(coding, conditions, "given")
    if not question.needs_rejection:
        return Condition(question.cases)
    # The test reads all splits of a category, even those that the box leaves free.
    splits = [variable for group in coding.groups if conditions.keys() & group.columns for variable in group.variables]
    intervals = dict.fromkeys(splits, (np.zeros(1), np.ones(1)))
    variables, low, high = question.cases
    intervals |= zip(variables.tolist(), zip(low.T, high.T, strict=True), strict=True)
    return Condition(Cases.of(intervals), question.admits)


def _interval(ends: Range, margin: Any, column: Column) -> tuple[Floats, Floats]:
    """From 1 to 0 where it is empty."""
    inside = given.within_data(ends, column)
    below, upto, possible = np.ones(len(ends.low)), np.zeros(len(ends.low)), inside.low <= inside.high
    possible &= (inside.low < np.inf) & (inside.high > -np.inf)
    if possible.any():
        below[possible], upto[possible] = given.range_limits(Range(*(end[possible] for end in inside)), margin, column)
    return below, upto


def _under_stress(
    ends: Range, interval: tuple[Floats, Floats], known: Floats | Range, margin: Any, column: Column
) -> tuple[Floats, Floats]:
    """Where `given` puts the same column beyond its record, the event is measured on the same scale."""
    if isinstance(known, Range):
        below, upto = given.stress_limits(ends, margin, column)
    else:
        upto = ((ends.low <= known) & (known <= ends.high)).astype(float)
        below = 1 - upto
    stressed = given.is_stress(known, margin, column)
    return np.where(stressed, below, interval[0]), np.where(stressed, upto, interval[1])


def _check_point_mass(values: Floats, margin: Any, column: Column, key: Any) -> None:
    below, upto = beyond.probabilities(values, values, margin)
    is_smooth = upto <= below
    if margin.var_type != "c":  # a value that a discrete variable does not take is merely impossible
        is_inside = (column["low"] <= values) & (values <= column["high"])
        is_smooth &= is_inside & (margin.pdf(values) > 0) & (not grid.step_of(column))
    if is_smooth.any():
        raise InputError(
            f"{key!r} is continuous there, so a single value of it in `event` has no probability. Pass a range, as "
            "`slice(low, high)` with None for an open end, or move the value to `given`."
        )


def _is_beyond(ends: Range, column: Column) -> bool:
    """Whether some range holds values that the column could have, and the model never draws."""
    if column["codes"] is not None or column["boolean"]:
        return False
    least, most = np.array(column["support"] or (None, None), float)
    low, high = np.fmax(ends.low, least), np.fmin(ends.high, most)
    is_below = (high < column["low"]) & (column["low"] != 0)  # a column that starts at 0 is taken to end there
    return bool(((low <= high) & ((low > column["high"]) | is_below)).any())


def _rests_on_spill(interval: tuple[Floats, Floats], margin: Any, column: Column) -> bool:
    """Whether `grid.within_range` takes a notable share of draws across an end of some interval."""
    ends = np.concatenate(interval)
    if not len(ends := ends[(ends > 0) & (ends < 1)]) or column["codes"] is not None:
        return False
    limits = margin.icdf(ends)
    is_upper = ends > 0.5
    edges = np.where(is_upper, column["high"], column["low"])
    if not (bounded := np.isfinite(edges)).any():
        return False
    mirrored, is_upper = 2 * edges[bounded] - limits[bounded], is_upper[bounded]
    under, through = beyond.probabilities(mirrored, mirrored, margin)
    crossing = np.where(is_upper, 1 - through, under)
    return bool((crossing > _SPILL_SHARE * np.minimum(ends, 1 - ends)[bounded]).any())


def _levels(group: Splits, conditions: Mapping[int, Floats | Range]) -> Bools:
    """Those that meet the conditions on the group's columns, shape (cases, levels)."""
    allowed = group.drawn[None]
    for place, values in zip(group.columns, group.values.T, strict=True):
        if (condition := conditions.get(place)) is not None:
            low, high = condition if isinstance(condition, Range) else (condition, condition)
            allowed = allowed & (low[:, None] <= values) & (values <= high[:, None])
    return allowed


def _on_levels(group: Splits, allowed: Bools) -> Condition:
    """The box around each case's levels, with a test if any case has several."""
    lows, highs = (end[:, : len(group.values)] for end in group.boxes())
    needs_test = bool((allowed.sum(axis=1) > 1).any())
    intervals: dict[int, tuple[Floats, Floats]] = {}
    for variable, low, high in zip(group.variables, lows, highs, strict=True):
        around = np.where(allowed, low, 1.0).min(axis=1), np.where(allowed, high, 0.0).max(axis=1)
        if needs_test or not intervals or (around[1] - around[0] < 1).any():
            intervals[variable] = around

    def admits(cases: Ints, u: Floats) -> Bools:
        return allowed[cases % len(allowed), group.levels_at(u)]

    return Condition(Cases.of(intervals), admits if needs_test else None)
