"""The values at which a simulation holds some raw columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pvc_lasso._base.arrays import Floats
from pvc_lasso._base.errors import InputError, warn
from pvc_lasso._raw import reading
from pvc_lasso._raw.reading import Column
from pvc_lasso._table.columns import Names, library_of, series_of


def read_given(given: Any, columns: Sequence[Column], names: Names, n: int) -> dict[int, Floats]:
    """n numbers for each of some columns, by their places."""
    if library_of(given) != "numpy":
        given = dict(zip(given.columns, series_of(given), strict=True))
    elif hasattr(given, "index") and hasattr(given, "to_dict"):  # a row of a pandas frame
        given = given.to_dict()
    if not isinstance(given, Mapping | None):
        raise InputError(f"`given` must be a dict or a frame of values by column name, not {type(given).__name__}.")
    fixed = {}
    for key, values in (given or {}).items():
        place = reading.place_of(key, names, len(columns), "given")
        column, values = columns[place], values if np.ndim(values) else [values]
        row = reading.to_numbers([values], [column], (str(key),), "given")[0]
        if len(row) not in (1, n) or not np.isfinite(row).all():
            raise InputError(f"`given` must have one value for {key!r}, or one for each of the {n} rows, and no gaps.")
        whole = column["boolean"] or (column["codes"] is None and "int" in column["dtype"].lower())
        if (whole and (row % 1).any()) or (column["boolean"] and not np.isin(row, (0, 1)).all()):
            raise InputError(f"`given` has a value for {key!r} that its type {column['dtype']} cannot hold.")
        fixed[place] = np.broadcast_to(row, n)
    if len(fixed) == len(columns):
        raise InputError("`given` holds all columns. Leave out those that are to be drawn.")
    return fixed


def within_data(fixed: dict[int, Floats], columns: Sequence[Column]) -> Floats:
    """Shape (n, k). The margins know nothing beyond the data, so there its most extreme value stands in."""
    held = [row.clip(columns[place]["low"], columns[place]["high"]) for place, row in fixed.items()]
    for (place, row), inside in zip(fixed.items(), held, strict=True):
        if (row != inside).any() and (column := columns[place]):
            warn(
                f"`given` has values for {column['label']!r} beyond those in the data. The other columns are drawn "
                "as for the nearest that was seen."
            )
    return np.array(held).T
