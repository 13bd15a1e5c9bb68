"""Lists and frames as the methods of a fitted raw table take them."""

import datetime
import enum
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._data.columns import Names, check_names, read_matrix, signals
from pvc_lasso._data.matching import by_name
from pvc_lasso._data.points import read_values
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError

#: Cells that an array of numbers cannot hold.
_TYPED = (str, enum.Enum, datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


def typed(rows: Any, names: Names = None, d: int = 0) -> Any:
    """A list of rows as a frame, if they are dicts or hold text or times. Lists of numbers count as arrays do."""
    if not (isinstance(rows, list | tuple) and rows):
        return rows
    if all(isinstance(row, dict) for row in rows):
        return pd.DataFrame(list(rows))
    if not all(isinstance(row, list | tuple) and len(row) == len(rows[0]) for row in rows):
        return rows
    if not any(issubclass(own, _TYPED) for own in {type(cell) for row in rows for cell in row} - {type(pd.NaT)}):
        return rows
    return pd.DataFrame(list(map(list, rows)), columns=names if len(rows[0]) == d else None)


def for_model(rows: Any, names: Names, d: int, argument: str) -> Any:
    """Rows on the data's scale for ``d`` columns, with those of a frame in the order of ``names``."""
    return by_name(typed(rows, names, d), names, argument, ["c"] * d)


def as_array(rows: Any, argument: str) -> Any:
    """For the host, which takes plain arrays alone."""
    if type(rows) is np.ndarray and rows.dtype.kind in "fiub" and not signals(rows):
        return rows
    return read_matrix(rows, argument)[0].T


def probabilities(u: Any, names: Names, var_types: Sequence[str], argument: str) -> Floats:
    """Rows on the copula scale as an array of shape (n, d), without any left limits."""
    d = len(var_types)
    if type(u) is np.ndarray and u.shape[1:] == (d,):  # the margins check the range, and each draw comes this way
        return as_array(u, argument)
    values, given = read_values(by_name(u, names, argument, var_types), argument)
    # `copula_data` may take other columns to be discrete than the model does.
    has_limits = all(name.rstrip("_").endswith("_left") for name in given[d:]) if given else False
    if len(values) < d or not (has_limits or len(values) in (d, d + list(var_types).count("d"))):
        raise InputError(f"`{argument}` has {len(values)} columns. Pass one for each of the {d} variables.")
    check_names(given and given[:d], names, argument)
    return values[:d].T
