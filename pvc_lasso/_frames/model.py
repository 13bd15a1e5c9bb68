"""Draws, completions and densities of a fitted raw table."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.columns import Names, check_names, describe, library_of, read_matrix, series_of
from pvc_lasso._frames import reading
from pvc_lasso._frames.categories.splits import UNSEEN
from pvc_lasso._frames.conditions import given
from pvc_lasso._frames.conditions.for_sampler import Question
from pvc_lasso._frames.conditions.given import Conditions, Range
from pvc_lasso._frames.margins import beyond
from pvc_lasso._frames.missing import into_table
from pvc_lasso._frames.missing.imputation import completions
from pvc_lasso._frames.types import integers
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.vine import FittedVine
from pvc_lasso._simulate.what_if.scenarios import scenarios

#: Any batch of new rows passes the data's range a little. `impute` warns only beyond this share of the range's width.
_NEW_ROWS_REACH = 0.25


class TableModel(NamedTuple):
    """The coding of a table, which its vine needs to give rows. ``library`` is that of the fitted table.

    Tables of numbers have shape (columns, n), and points on the copula scale (variables, n).
    """

    coding: Coding
    names: Names
    library: str

    def read(self, y: Any, argument: str, places: Sequence[int] | None = None, *, new_levels: bool = False) -> Floats:
        """A frame or an array with the columns at ``places``, in that order, as numbers.

        ``new_levels`` lets a category without an order have levels that the data had not.
        """
        places = range(len(self.coding.columns)) if places is None else places
        if getattr(y, "shape", None) == (0, len(places)):
            return np.empty((len(places), 0))
        if names := reading.names_of(y):
            self._check_width(len(names), places, argument)
            check_names(names, self.names and tuple(self.names[place] for place in places), argument)
            return self._read_series(series_of(y), places, argument, new_levels)
        values = read_matrix(y, argument)[0]
        self._check_width(len(values), places, argument)
        for row, place in enumerate(places):
            if integers.is_counted(column := self.coding.columns[place]):
                values[row] = integers.from_array(np.asarray(y)[:, row], values[row], column)
        return values

    def _check_width(self, width: int, places: Sequence[int], argument: str) -> None:
        if width != len(places):
            raise InputError(f"`{argument}` has {width} columns. Pass the model's {describe(self.names, places)}.")

    def _read_series(self, series: Sequence[Any], places: Sequence[int], argument: str, new_levels: bool) -> Floats:
        columns, ordered = self.coding.columns, set(self.coding.plain)
        rows = [
            reading.to_numbers(own, columns[place], argument, new_levels=new_levels and place not in ordered)
            for own, place in zip(series, places, strict=True)
        ]
        return np.array(rows)

    def to_array(self, table: Floats) -> Floats:
        """In place: a table of numbers as the host's methods return it, shape (n, columns)."""
        for place, column in enumerate(self.coding.columns):
            if integers.is_counted(column):
                table[place] = integers.to_array(table[place], column)
        return table.T

    def draw(
        self, vine: FittedVine, conditions: Conditions, argument: str, n: int, qrng: bool, seeds: Any, workers: Workers
    ) -> Floats:
        """A table of ``n`` rows under the conditions, as the margins give them."""
        question = Question(self.coding, conditions, argument)
        u = scenarios(vine, question.cases, n, qrng, seeds, workers, question)
        table = self.coding.values(u, stated=conditions)
        for place in conditions.keys() & self.coding.plain:
            if isinstance(ends := conditions[place], Range):
                margin, column = self.coding.margins[place], self.coding.columns[place]
                y = given.mildest(ends, margin, column)
                table[place] = beyond.continued_icdf(table[place], u[place], y, margin, column)
        return table

    def log_margins(self, table: Floats) -> Floats:
        """The margins' part of each row's log-density."""
        with_new_levels = [group for group in self.coding.groups if (group.levels_in(table) == UNSEEN).any()]
        if new := [place for group in with_new_levels for place in group.columns]:
            warn(f"`y` has levels of {describe(self.names, new)} that the data had not. Each counts as half a row.")
        return self.coding.log_margins(table)

    def imputed(self, vine: FittedVine, x: Any, draws: int | None, seeds: Any, workers: Workers) -> Iterator[Any]:
        """Copies of ``x`` without missing values: one for each of the ``draws``, or the best one."""
        columns, places = self.coding.columns, None
        if library_of(x) == "numpy":
            table = self.read(x, "x")
        else:
            series, places = series_of(x), self._find_columns(reading.names_of(x) or ())
            table = self._read_series([series[place] for place in places], range(len(columns)), "x", True)
        if len(infinite := np.flatnonzero(np.isinf(table).any(axis=1))):
            raise InputError(f"Columns {describe(self.names, infinite)} of `x` have infinite values. Make these NaN.")
        missing = np.isnan(table)
        for complete in self._completed(vine, table, draws, seeds, workers):
            if places is None:
                yield into_table.filled_array(x, missing, complete, columns)
            else:
                yield into_table.filled_frame(x, places, missing, complete, columns, self.library)

    def _find_columns(self, names: Sequence[str]) -> list[int]:
        """The place of each fitted column among these. An array's columns go by position, or else as 0, 1, ..."""
        d = len(self.coding.columns)
        if tuple(names) == self.names or (self.names is None and len(names) == d):
            return list(range(d))
        known = self.names or tuple(map(str, range(d)))
        if absent := [place for place, name in enumerate(known) if name not in names]:
            raise InputError(
                f"`x` lacks the model's columns {describe(known, absent)}. Rename its columns, or add these with "
                "missing values to have them filled."
            )
        if twice := [place for place, name in enumerate(known) if names.count(name) + known.count(name) > 2]:
            raise InputError(
                f"Several columns are named {describe(known, twice)}, so those of `x` cannot be found by name. "
                "Pass just the model's columns, in its order."
            )
        return [names.index(name) for name in known]

    def _completed(
        self, vine: FittedVine, table: Floats, draws: int | None, seeds: Any, workers: Workers
    ) -> Iterator[Floats]:
        coding, count, missing = self.coding, draws or 1, np.isnan(table)
        check_room(table.shape[1] * count, len(table), "Ask for fewer `draws`, or pass fewer rows at a time.", copies=4)
        rows = np.flatnonzero(missing.any(axis=0))
        u = np.empty((coding.variables, 0))
        if len(rows):
            question = Question(coding, dict(enumerate(table[:, rows])), "x", _NEW_ROWS_REACH)
            u = completions(vine, question, rows, draws, seeds, workers)
        seen = table[:, rows].repeat(count, axis=1)
        drawn = coding.tidy(coding.values(u, np.isnan(seen)), dict(enumerate(seen)))
        for draw in range(count):
            complete = table.copy()
            complete[:, rows] = np.where(missing[:, rows], drawn[:, draw::count], table[:, rows])
            yield complete
