"""Between a table's columns and the vine's variables.

Variable j belongs to column j. Further splits of categories follow, and a one-hot group's spare ones stand for nothing.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._frames import grid
from pvc_lasso._frames.categories.splits import MISSING, UNSEEN, Splits
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.conditions import given
from pvc_lasso._frames.conditions.given import Conditions, Range
from pvc_lasso._frames.margins import absurd, beyond
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.limits import U_MARGIN


class Coding:
    """Tables have shape (columns, n), and points on the copula scale (variables, n)."""

    def __init__(self, columns: list[Column], margins: Sequence[Any], groups: list[Splits], variables: int) -> None:
        self.columns, self.margins, self.groups, self.variables = columns, margins, groups, variables
        grouped = {place for group in groups for place in group.columns}
        self.plain = [place for place in range(len(columns)) if place not in grouped]

    @property
    def discrete(self) -> Bools:
        discrete = np.ones(self.variables, bool)
        discrete[self.plain] = [self.margins[place].var_type != "c" for place in self.plain]
        return discrete

    @property
    def is_nested(self) -> bool:
        return any(len(group.variables) > 1 for group in self.groups)

    def intervals(self, table: Floats) -> tuple[Floats, Floats]:
        """Each row's intervals as the copula takes them, with NaN for missing values."""
        low, high = np.zeros((2, self.variables, table.shape[1]))
        high[:] = 1.0
        if self.plain:
            layout = pv.Vinedist.copula_data([self.margins[place] for place in self.plain], table[self.plain].T).T
            low[self.plain] = high[self.plain] = layout[: len(self.plain)]
            low[np.compress(self.discrete[self.plain], self.plain)] = layout[len(self.plain) :]
        for place in self.plain:
            low[place], high[place] = self._continued(low[place], high[place], table[place], place)
        for group in self.groups:
            levels = group.levels_in(table)
            low[group.variables], high[group.variables] = (
                np.where(levels == MISSING, np.nan, ends[:, levels]) for ends in group.boxes()
            )
        return low, high

    def _continued(self, low: Floats, high: Floats, y: Floats, place: int) -> tuple[Floats, Floats]:
        if not beyond.is_estimate(margin := self.margins[place]):
            return low, high
        low, high = beyond.continued(low, high, y, margin, self.columns[place])
        return ((low + high) / 2,) * 2 if margin.var_type == "c" else (low, high)

    def only(self, places: Sequence[int]) -> "Coding":
        """That of some columns, none of which is a category without an order."""
        return Coding([self.columns[p] for p in places], [self.margins[p] for p in places], [], len(places))

    def layout(self, table: Floats) -> Floats:
        """The host's, shape (n, variables and left limits)."""
        low, high = self.intervals(table)
        return np.vstack([high, low[self.discrete]]).clip(U_MARGIN, 1 - U_MARGIN).T

    def log_margins(self, table: Floats) -> Floats:
        """A level that the data did not have counts as half a row."""
        total = np.zeros(table.shape[1])
        for place in self.plain:
            total += beyond.log_density(self.margins[place], table[place], self.columns[place])
        for group in self.groups:
            (low, high), rows = group.boxes(), self.columns[group.columns[0]]["rows"]
            volumes = np.log(np.maximum(high - low, U_MARGIN)).sum(axis=0)
            volumes[[UNSEEN, MISSING]] = np.log(0.5 / rows), np.nan
            total += volumes[group.levels_in(table)]
        return total

    def log_steps(self, table: Floats) -> Floats:
        """What puts each row's rounded numbers on one scale, whichever of them the fit took for point masses.

        That is a density, or a probability where the caller declared the column discrete.
        """
        total = np.zeros(table.shape[1])
        for place in self.plain:
            margin, column = self.margins[place], self.columns[place]
            if (step := grid.step_of(column)) and column["codes"] is None and beyond.is_estimate(margin):
                # The host's discrete margin gives a probability to every whole number, whatever the grid.
                width = 1.0 if margin.var_type == "d" and not isinstance(margin, RankMargin) else step
                total -= np.log(width) * beyond.is_probability(margin, table[place])
                total += np.log(step) * (column["kind"] == "d")
        return total

    def values(self, u: Floats, wanted: Bools | None = None, stated: Collection[int] = ()) -> Floats:
        """As the margins give them. Only the cells that are ``wanted`` need be filled.

        Absurd values give a warning, except in the columns for which the caller has ``stated`` a condition.
        """
        table = np.full((len(self.columns), u.shape[1]), np.nan)
        for place in self.plain:
            if len(own := u[place, rows := slice(None) if wanted is None else wanted[place]]):
                table[place, rows] = self.margins[place].icdf(own)
        for group in self.groups:
            table[group.columns] = group.values[group.levels_at(u)].T
            table[group.columns] += 0 * u[group.variables].sum(axis=0)  # which hands on missing values
        absurd.warn_of_absurd(table, [p for p in self.plain if p not in stated], self.margins, self.columns)
        return table

    def tidy(self, table: Floats, conditions: Conditions) -> Floats:
        """In place: within each column's range and on its grid, and given values as given.

        Under a condition beyond the record, a margin's spill stays at the end. Reflected, it would weaken the response
        as the stress grows.
        """
        stressed = np.zeros(table.shape[1], bool)
        for place in conditions.keys() & self.plain:
            stressed |= given.is_stress(conditions[place], self.margins[place], self.columns[place])
        for place in self.plain:
            condition, column = conditions.get(place), self.columns[place]
            if isinstance(condition, Range):
                table[place] = given.within(table[place], condition, column)
            else:
                table[place, stressed] = table[place, stressed].clip(column["low"], column["high"])
                table[place] = grid.within_range(table[place], column)
        for place, condition in conditions.items():
            if not isinstance(condition, Range):
                table[place] = np.where(np.isnan(condition), table[place], condition)
        return table
