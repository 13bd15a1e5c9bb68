"""From the caller's table to checked copula data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvc_lasso._data.alignment import aligned, index_of
from pvc_lasso._data.columns import Names, check_names, describe, read_matrix
from pvc_lasso._data.matching import by_name
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.limits import TOO_FEW_ROWS


@dataclass(frozen=True, eq=False)
class Table:
    """Copula data of shape (d, n), without the rows of weight 0.

    ``left`` holds the left limits, which equal ``u`` for a continuous variable. ``weights`` have
    mean 1, and are None when all are equal. Rows that repeat count for 1 / ``redundancy`` each.
    """

    u: Floats
    left: Floats
    var_types: tuple[str, ...]
    names: Names
    weights: Floats | None
    redundancy: float = 1.0

    @property
    def dim(self) -> int:
        return len(self.u)

    @property
    def rows(self) -> int:
        return int(self.u.shape[1])

    @property
    def row_weights(self) -> Floats:
        """The weights, also where all are equal."""
        return np.ones(self.rows) if self.weights is None else self.weights

    @cached_property
    def effective_rows(self) -> float:
        """Kish's effective sample size, over the redundancy."""
        kish = self.rows if self.weights is None else self.rows**2 / (self.weights @ self.weights)
        return float(kish / self.redundancy)

    @property
    def inflation(self) -> float:
        """Unequal weights and redundancy inflate every likelihood ratio by this factor."""
        return self.rows / self.effective_rows

    @cached_property
    def discrete(self) -> Bools:
        return np.array(self.var_types) == "d"

    @cached_property
    def present(self) -> Bools:
        return np.asarray(~np.isnan(self.u))

    @cached_property
    def has_missing(self) -> bool:
        return not self.present.all()

    @cached_property
    def constant(self) -> Bools:
        return np.asarray(np.fmax.reduce(self.u, axis=1) == np.fmin.reduce(self.u, axis=1))

    def take(self, rows: Bools) -> "Table":
        weights = None if self.weights is None else self.weights[rows] / self.weights[rows].mean()
        return replace(self, u=self.u.compress(rows, axis=1), left=self.left.compress(rows, axis=1), weights=weights)

    def as_continuous(self) -> "Table":
        """Each discrete value at the middle of its interval."""
        if not self.discrete.any():
            return self
        middles = (self.u + self.left) / 2
        return replace(self, u=middles, left=middles, var_types=("c",) * self.dim)


def read_table(u: Any, weights: Any = None, var_types: Sequence[str] | None = None, *, fitting: bool = True) -> Table:
    """Check the caller's data and copy it. Data that is only evaluated may have few rows and empty columns."""
    types = read_var_types(var_types)
    values, names = read_matrix(u, "u", len(types) or None, fitting=fitting)
    row_weights = read_weights(aligned_weights(weights, u), values.shape[1])
    if row_weights is not None:
        values, row_weights = values[:, row_weights > 0], row_weights[row_weights > 0]
        row_weights = row_weights / row_weights.mean() if np.ptp(row_weights) > 0 else None
    types = types or ("c",) * len(values)
    _check_layout(values, types)
    check_scale(values, names, "u")
    names = names and names[: len(types)]
    upper, left = _with_left_limits(np.ascontiguousarray(values), types, names)
    table = Table(upper, left, types, names, row_weights)
    if fitting:
        _check_size(table, weighted=weights is not None)
    return table


def _check_layout(values: Floats, types: tuple[str, ...]) -> None:
    d, discrete = len(types), types.count("d")
    # The long layout repeats each continuous column. Without that, it is a list of types that is too short.
    long = len(values) == 2 * d and (discrete > 0 or np.array_equal(values[:d], values[d:], equal_nan=True))
    if len(values) != d + discrete and not long:
        expected = f"{d + discrete} or {2 * d}" if 0 < discrete < d else f"{d + discrete}"
        raise InputError(
            f"`u` has {len(values)} columns, but `var_types` names {d} variables, {discrete} of them discrete, "
            f"which takes {expected}. Pass the values F(x), followed by the left limits F(x-) of the discrete ones."
        )


def _with_left_limits(values: Floats, types: tuple[str, ...], names: Names) -> tuple[Floats, Floats]:
    """F(x) and F(x-) of each variable, from either layout. If one of the two is missing, so is the other."""
    d, discrete = len(types), np.flatnonzero(np.array(types) == "d")
    upper = values[:d]
    if not len(discrete):
        return upper, upper
    left = upper.copy()
    left[discrete] = values[d + discrete] if len(values) == 2 * d else values[d:]
    upper[np.isnan(left)] = left[np.isnan(upper)] = np.nan
    if len(wrong := np.flatnonzero((left > upper + 1e-9).any(axis=1))):
        raise InputError(
            f"In `u`, the left limits of columns {describe(names, wrong)} exceed their values. "
            "Pass the values F(x) first and the left limits F(x-) after them."
        )
    return upper, left


def types_of(discrete: Iterable[Any]) -> list[str]:
    return ["d" if flag else "c" for flag in discrete]


def read_var_types(var_types: Any, d: int = 0) -> tuple[str, ...]:
    """One type for each variable. Without ``d`` the list says how many there are, and may be empty."""
    if var_types is None:
        return ("c",) * d
    if not np.iterable(var_types) or not all(isinstance(kind, str) and kind in ("c", "d") for kind in var_types):
        raise InputError('`var_types` must list "c" (continuous) or "d" (discrete) for each variable.')
    types = tuple(map(str, var_types))
    if d and len(types) not in (0, d):
        raise InputError(f"`var_types` has {len(types)} entries for {d} variables. Pass one for each.")
    return types or ("c",) * d


def check_scale(values: Floats, names: Names, argument: str) -> None:
    if len(infinite := np.flatnonzero(np.isinf(values).any(axis=1))):
        raise InputError(
            f"`{argument}` has infinite values in columns {describe(names, infinite)}. Replace them with NaN, and "
            "bring raw data to the copula scale with `pv.to_pseudo_obs`."
        )
    if len(outside := np.flatnonzero(((values < 0) | (values > 1)).any(axis=1))):
        raise InputError(
            f"`{argument}` must be on the copula scale, between 0 and 1, but columns {describe(names, outside)} "
            f"reach from {np.nanmin(values[outside])} to {np.nanmax(values[outside])}. Pass `pv.to_pseudo_obs(x)`."
        )


def _check_size(table: Table, *, weighted: bool) -> None:
    which = " of positive weight" if weighted else ""
    if table.rows <= TOO_FEW_ROWS:
        raise InputError(
            f"`u` has only {table.rows} rows{which}; a fit needs more than {TOO_FEW_ROWS}. "
            "Pass more observations, one per row."
        )
    if len(empty := np.flatnonzero(~table.present.any(axis=1))):
        raise InputError(
            f"Columns {describe(table.names, empty)} of `u` hold only missing values in the rows{which}. Drop them."
        )
    if table.effective_rows <= TOO_FEW_ROWS:
        warn(
            f"`weights` rest on so few rows that they count as {table.effective_rows:.1f}. "
            "The model will follow these rows by chance. Spread the weights more evenly."
        )


def has_weights(controls: Any) -> bool:
    weights = getattr(controls, "weights", None)
    return weights is not None and len(weights) > 0


def aligned_weights(weights: Any, table: Any) -> Any:
    """A Series of weights in the order of the table's rows."""
    return aligned(weights, index_of(table), "`weights`")


def read_weights(weights: Any, rows: int) -> Floats | None:
    """One finite weight of 0 or more per row, or None. An empty array means none, as in the host."""
    if weights is None:
        return None
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError("`weights` must be numbers, one for each row.") from None
    if values.size == 0:
        return None
    if values.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"`weights` has shape {values.shape}, but the table has {rows} rows. Pass one weight for each row."
        )
    if not np.isfinite(values).all() or (values < 0).any() or not values.any():
        raise InputError("`weights` must be finite, not negative and not all zero. Give a row the weight 0 to drop it.")
    return np.asarray(values.ravel() / values.max())


def read_table_like(u: Any, weights: Any, var_types: Sequence[str], names: Names, *, fitting: bool = True) -> Table:
    """Read data for a model whose variables are known already."""
    u = by_name(u, names, "u", var_types)
    table = read_table(u, weights, var_types if "d" in var_types else None, fitting=fitting)
    if table.dim != len(var_types):
        raise InputError(
            f"`u` has {table.dim} columns, but the model has {len(var_types)} variables. "
            "Pass the same columns that it was selected on."
        )
    check_names(table.names, names, "u")
    return table
