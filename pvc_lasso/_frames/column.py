"""What is known of a raw column, as plain values, and options that are given by column."""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._runtime.errors import InputError

#: The host's other spellings.
_LONG_KINDS = {"continuous": "c", "cont": "c", "discrete": "d", "disc": "d"}
_LONG_KINDS |= dict.fromkeys(("zero-inflated", "zero_inflated", "zinfl"), "zi")


class Column(TypedDict):
    """As it is stored. ``type`` names its file in `types`, which alone knows the ``details``.

    ``dtype`` is the library's name for the type, or for that of the levels. A category's number is its entry in
    ``codes``: the level itself where these are rising numbers, or else its place. Draws lie between ``low`` and
    ``high``, and on the ``grid`` of its origin, step and decimals. ``rows`` had a value.
    ``kind`` and ``support`` are the caller's. ``typed_label`` is set where ``label`` has lost a type, such as a date's.
    """

    label: Any
    typed_label: Any
    type: str
    dtype: str
    details: dict[str, Any]
    levels: list[Any] | None
    codes: list[float] | None
    ordered: bool
    boolean: bool
    grid: list[Any] | None
    low: float
    high: float
    rows: int
    kind: str | None
    support: list[float | None] | None
    gaps_corrected: bool


def new_column(label: Any, dtype: str = "float64", boolean: bool = False) -> Column:
    return Column(
        label=plain(label),
        typed_label=None,
        type="number",
        dtype=dtype,
        details={},
        levels=None,
        codes=None,
        ordered=False,
        boolean=boolean,
        grid=None,
        low=-np.inf,
        high=np.inf,
        rows=0,
        kind=None,
        support=None,
        gaps_corrected=False,
    )


def as_key(level: Any) -> Any:
    """A level as a key."""
    return tuple(map(as_key, level)) if isinstance(level, list) else level


def is_missing(value: Any) -> bool:
    """Whether a value is missing: None, NA, or any library's NaN or NaT."""
    if value is None or type(value).__name__ == "NAType":
        return True
    differs = value != value
    return differs is True or differs is np.True_


def plain(value: Any) -> Any:
    """A label or a level in a form that JSON keeps."""
    value = value.item() if isinstance(value, np.generic) else value
    if hasattr(value, "closed"):  # an interval
        return [plain(value.left), plain(value.right)]
    if isinstance(value, tuple | list):
        return [plain(part) for part in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def by_column(given: Any, names: Names, d: int, argument: str) -> list[Any]:
    """One entry for each column, or None, from a list, a dict by name or 0-based place, or a Series by name."""
    if given is None:
        return [None] * d
    if names and hasattr(given, "iloc") and given.index.is_unique and set(given.index) <= set(names):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        if not np.iterable(given) or len(entries := list(given)) != d:
            raise InputError(f"`{argument}` must have one entry for each of the {d} columns, or be a dict by name.")
        return entries
    entries = [None] * d
    for key, entry in given.items():
        entries[place_of(key, names, d, argument)] = entry
    return entries


def place_of(key: Any, names: Names, d: int, argument: str) -> int:
    """Without names, columns are called 0, 1, ..., as in a pandas frame of the array."""
    known = names or tuple(map(str, range(d)))
    if known.count(str(key)) != 1:
        fault = "several columns have this name. Rename them" if str(key) in known else "there is no such column"
        raise InputError(f"`{argument}` names {key!r}, but {fault}. The columns are {describe(known, range(d))}.")
    return known.index(str(key))


def read_kinds(var_types: Any, names: Names, d: int) -> list[str | None]:
    kinds = [_LONG_KINDS.get(str(kind), kind) for kind in by_column(var_types, names, d, "var_types")]
    if wrong := [place for place, kind in enumerate(kinds) if str(kind) not in ("None", "c", "d", "zi", "category")]:
        raise InputError(
            '`var_types` must be "c" (continuous), "d" (discrete), "zi" (zero-inflated), "category" (levels without '
            f"an order) or None (guess), but is not for columns {describe(names, wrong)}."
        )
    return [None if kind is None else str(kind) for kind in kinds]
