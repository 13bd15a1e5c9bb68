"""Between a table's columns and the vine's variables.

Variable j belongs to column j. Further splits of categories follow, and a one-hot group's spare ones stand for nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._frames import given, grid
from pvc_lasso._frames.categories.splits import MISSING, UNSEEN, Splits
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.given import Conditions, Range
from pvc_lasso._frames.margins import estimation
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
        for group in self.groups:
            levels = group.levels_in(table)
            low[group.variables], high[group.variables] = (
                np.where(levels == MISSING, np.nan, ends[:, levels]) for ends in group.boxes()
            )
        return low, high

    def layout(self, table: Floats) -> Floats:
        """The host's, shape (n, variables and left limits)."""
        low, high = self.intervals(table)
        return np.vstack([high, low[self.discrete]]).clip(U_MARGIN, 1 - U_MARGIN).T

    def log_margins(self, table: Floats) -> Floats:
        """A level that the data did not have counts as half a row."""
        total = np.zeros(table.shape[1])
        for place in self.plain:
            total += estimation.log_density(self.margins[place], table[place], self.columns[place])
        for group in self.groups:
            (low, high), rows = group.boxes(), self.columns[group.columns[0]]["rows"]
            volumes = np.log(np.maximum(high - low, U_MARGIN)).sum(axis=0)
            volumes[[UNSEEN, MISSING]] = np.log(0.5 / rows), np.nan
            total += volumes[group.levels_in(table)]
        return total

    def values(self, u: Floats, wanted: Bools | None = None) -> Floats:
        """As the margins give them. Only the cells that are ``wanted`` need be filled."""
        table = np.zeros((len(self.columns), u.shape[1]))
        for place in self.plain:
            if len(own := u[place, rows := slice(None) if wanted is None else wanted[place]]):
                table[place, rows] = self.margins[place].icdf(own)
        for group in self.groups:
            table[group.columns] = group.values[group.levels_at(u)].T
            table[group.columns] += 0 * u[group.variables].sum(axis=0)  # which hands on missing values
        return table

    def tidy(self, table: Floats, conditions: Conditions) -> Floats:
        """In place: within each column's range and on its grid, and given values as given."""
        for place in self.plain:
            condition, column = conditions.get(place), self.columns[place]
            if isinstance(condition, Range):
                table[place] = given.within(table[place], condition, column)
            else:
                table[place] = grid.within_range(table[place], column)
        for place, condition in conditions.items():
            if not isinstance(condition, Range):
                table[place] = np.where(np.isnan(condition), table[place], condition)
        return table
