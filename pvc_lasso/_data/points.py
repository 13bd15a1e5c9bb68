"""The rows at which a fitted vine is evaluated. They may be many, so an array is not copied."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.columns import Names, check_names, describe, read_matrix, signals
from pvc_lasso._data.table import check_scale
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError, warn


class Points(NamedTuple):
    """``u`` has shape (d, n), and ``left`` one row for each discrete variable."""

    u: Floats
    left: Floats
    discrete: Bools

    @classmethod
    def continuous(cls, u: Floats) -> "Points":
        return cls(u, u[:0], np.zeros(len(u), bool))

    @property
    def rows(self) -> int:
        return int(self.u.shape[1])

    def missing(self, rows: slice) -> Bools:
        missing = np.isnan(self.u[:, rows])
        missing[self.discrete] |= np.isnan(self.left[:, rows])
        return np.asarray(missing)


def read_values(u: Any, argument: str) -> tuple[Floats, Names]:
    """As `read_matrix`, and on the copula scale, but a view where the caller has one block of floats."""
    names = None
    if hasattr(u, "iloc") and u.ndim == 2 and u.size and (u.dtypes == np.float64).all():
        u, names = u.to_numpy(), tuple(map(str, u.columns))
    if type(u) in (np.ndarray, np.memmap) and u.ndim == 2 and u.size and u.dtype.kind == "f" and not signals(u):
        values = np.asarray(u).T
    else:
        values, own = read_matrix(u, argument, variables=1)  # the host's vines have no limit on d
        names = names or own
    if np.fmin.reduce(values, axis=None) < 0 or np.fmax.reduce(values, axis=None) > 1:
        check_scale(values, names, argument)
    return values, names


def as_points(
    values: Floats, given: Names, var_types: Sequence[str], names: Names, argument: str, *, with_limits: bool = True
) -> Points:
    """Either of the host's layouts. ``given`` are the caller's names and ``names`` the model's."""
    d, discrete = len(var_types), np.array(var_types) == "d"
    k = int(discrete.sum())
    if len(values) not in (d + k, 2 * d) and (with_limits or len(values) != d):
        limits = f", and the left limits of the {k} discrete ones after them" if k and with_limits else ""
        raise InputError(f"`{argument}` has {len(values)} columns. Pass one for each of the {d} variables{limits}.")
    check_names(given and given[:d], names, argument)
    if not (k and with_limits):
        return Points.continuous(values[:d])
    left = values[d:] if len(values) == d + k else values[d:][discrete]
    limits_of = zip(np.flatnonzero(discrete).tolist(), left, strict=True)
    if wrong := [variable for variable, limit in limits_of if (limit > values[variable] + 1e-9).any()]:
        raise InputError(
            f"In `{argument}`, the left limits of columns {describe(names, wrong)} exceed their values. "
            "Pass the values F(x) first and the left limits F(x-) after them."
        )
    return Points(values[:d], left, discrete)


def sum_of_complete(log_densities: Floats, argument: str) -> float:
    """The log-likelihood of the rows that have a density, with a warning if others have none."""
    warn_of_dropped(log_densities, argument)
    return float(np.nansum(log_densities))


def warn_of_dropped(log_densities: Floats, argument: str) -> None:
    if dropped := int(np.isnan(log_densities).sum()):
        warn(
            f"The log-likelihood leaves out {dropped:,} of the {len(log_densities):,} rows of `{argument}`, which have "
            "missing values. Drop or fill these rows first, and compare models only on the same rows."
        )
