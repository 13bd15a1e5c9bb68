"""Rows for a fitted model, with their columns in its order."""

from collections.abc import Sequence
from typing import Any

from pvc_lasso._data.columns import Names, library_of
from pvc_lasso._data.separators import check_separator


def by_name(table: Any, names: Names, argument: str, var_types: Sequence[str] = ()) -> Any:
    """A frame that has just these names, in their order. All else is left as it is, for the caller to check.

    With ``var_types``, it may also have left limits, named as `copula_data` names them.
    """
    if library_of(table) == "numpy":
        return table
    given = tuple(map(str, table.columns))
    if given == names:
        return table
    check_separator(table, len(names or var_types), argument)
    places = {name: place for place, name in enumerate(given)}
    if not names or len(places) < len(given):
        return table
    limits = [f"{name}_left" for name in names]
    of_discrete = [limit for limit, kind in zip(limits, var_types, strict=False) if kind == "d"]
    for layout in (names, (*names, *of_discrete), (*names, *limits)):
        if layout != given and len(layout) == len(given) and set(layout) == places.keys():
            order = [places[name] for name in layout]
            return table.iloc[:, order] if hasattr(table, "iloc") else table[:, order]
    return table
