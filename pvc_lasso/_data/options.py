"""Checks of the arguments other than the table."""

import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pvc_lasso._data.columns import Names, describe, read_matrix
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import InputError, listing
from pvc_lasso._runtime.limits import TOO_FEW_ROWS

METHODS = ("search", "paper")
CRITERIA = ("mbic", "bic", "cv")


def check_choice(value: Any, argument: str, choices: Sequence[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise InputError(f"`{argument}` must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_count(value: Any, argument: str, least: int, *, optional: bool = True) -> None:
    if not (value is None and optional) and not (_is_whole(value) and value >= least):
        raise InputError(f"`{argument}` must be a whole number of at least {least}, not {value!r}.")


def check_number(value: Any, argument: str, most: float = np.inf, *, above_zero: bool = False) -> None:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and 0 <= value <= most) or (above_zero and value == 0):
        span = ("above 0" if above_zero else "of at least 0") + (f" and at most {most:g}" if most < np.inf else "")
        raise InputError(f"`{argument}` must be a number {span}, not {value!r}.")


def check_sparsity(threshold: Any, share: Any, criterion: Any = None) -> None:
    given = {"threshold": threshold, "share": share, "criterion": criterion}
    if len(names := [f"`{name}`" for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(names)} each set the sparsity. Pass only one of them.")
    if threshold is not None:
        check_number(threshold, "threshold")
    if share is not None:
        check_number(share, "share", 1)
    check_choice(criterion, "criterion", (*CRITERIA, None))


def check_running(num_threads: Any, progress: Any) -> None:
    check_count(num_threads, "num_threads", 1)
    if not isinstance(progress, bool | np.bool_ | None):
        raise InputError(f"`progress` must be True, False or None, not {progress!r}.")


def find_variables(entries: Sequence[Any], d: int, names: Names, argument: str) -> list[int]:
    """0-based columns for 1-based labels or column names."""
    places = {name: column for column, name in enumerate(names or ())}
    no_labels = [entry for entry in entries if not (_is_whole(entry) and 1 <= entry <= d)]
    if not no_labels:
        labels = [str(label) for label in range(1, d + 1)]
        if len(entries) > 1 and set(places) == set(labels) and list(places) != labels:
            raise InputError(f"`{argument}` could be labels or column names. Pass the column names as strings.")
        return [int(entry) - 1 for entry in entries]
    if len(entries) < d and all(map(_is_whole, entries)) and "1" in places:
        raise InputError(f"`{argument}` as a number is a label from 1 to {d}. Pass a column name as a string.")
    if any(str(entry) not in places for entry in entries):
        known = " or the column names" if names else " (the data has no column names)"
        unknown = listing([repr(entry) for entry in no_labels if str(entry) not in places]) or "a mix of both"
        raise InputError(f"`{argument}` must use the labels 1 to {d}{known}, but has {unknown}.")
    counts = Counter(names or ())
    if ambiguous := sorted({repr(entry) for entry in entries if counts[str(entry)] > 1}):
        raise InputError(f"Several columns are named {listing(ambiguous)}. Give `{argument}` as labels 1 to {d}.")
    return [places[str(entry)] for entry in entries]


def read_tiers(ordering: Any, given: Sequence[int], d: int, names: Names) -> Ints:
    """A number for each variable, by which orderings are sorted first. ``given`` are labels that lead in any order."""
    first = _read_list([] if ordering is None else ordering, d, names, "ordering")
    given = _read_list(given, d, None, "conditioning_set")
    if len(given) == d > 0:
        raise InputError("`conditioning_set` holds all variables. Leave out those that are to be simulated.")
    if not set(first[: len(given)]) <= set(given):
        raise InputError(
            f"`ordering` must start with the variables {describe(names, given)} of `conditioning_set`. "
            "Put them first, or pass only one of the two."
        )
    tiers = np.full(d, d + 1)
    tiers[given], tiers[first] = d, np.arange(len(first))
    return tiers


def _read_list(variables: Any, d: int, names: Names, argument: str) -> list[int]:
    if isinstance(variables, str | set | frozenset) or not np.iterable(variables):
        raise InputError(f"`{argument}` must be a list of variables, first equation first, not {variables!r}.")
    entries = [entry.item() if isinstance(entry, np.generic) else entry for entry in variables]
    columns = find_variables(entries, d, names, argument)
    if len(repeated := np.flatnonzero(np.bincount(np.array(columns, np.intp)) > 1)):
        raise InputError(f"`{argument}` must list each variable at most once, but repeats {describe(names, repeated)}.")
    return columns


def read_correlation(corr: Any, n: Any) -> tuple[Floats, Names]:
    """A correlation matrix, exactly symmetric and positive semi-definite. Rounding is forgiven."""
    matrix, names = read_matrix(corr, "corr")
    if not (isinstance(n, numbers.Real) and TOO_FEW_ROWS < float(n) < np.inf):
        raise InputError(f"`n` is the number of rows behind `corr` and must be above {TOO_FEW_ROWS}, not {n!r}.")
    fault = ""
    if matrix.shape[0] != matrix.shape[1]:
        fault = f"it has shape {matrix.T.shape}. For a table of data, call `select_path`"
    elif not np.isfinite(matrix).all():
        fault = "it has NaN or infinite entries. Drop the constant or empty columns behind them"
    elif np.abs(matrix - matrix.T).max() > 1e-5:
        fault = "it is not symmetric. Pass the whole matrix, not one triangle"
    elif np.abs(np.diag(matrix) - 1).max() > 1e-5:
        fault = "its diagonal is not 1. Divide a covariance matrix by the standard deviations"
    elif (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-5:
        fault = (
            f"it is not positive semi-definite (eigenvalue {lowest:.3g}). Pass the nearest correlation matrix, "
            "or pass the data to `select_path`"
        )
    if fault:
        raise InputError(f"`corr` is not a correlation matrix: {fault}.")
    matrix = (matrix + matrix.T) / 2 / (1 - min(lowest, 0.0))
    np.fill_diagonal(matrix, 1.0)
    return np.clip(matrix, -1, 1), names
