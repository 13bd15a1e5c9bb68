"""Random halves of any table, made of whole blocks of rows."""

import copy
import numbers
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._data.alignment import aligned, index_of
from pvc_lasso._data.columns import library_of
from pvc_lasso._data.options import check_count
from pvc_lasso._runtime.arrays import Bools, Ints
from pvc_lasso._runtime.errors import InputError, warn

#: Fewer blocks give a spread that is itself uncertain by over a quarter.
_BLOCKS_LEAST = 8
#: An autocorrelation is clear above this value, which narrows a mean's interval by a tenth, and so many errors.
_CLEAR, _CLEAR_ERRORS = 0.1, 3.5
_COLUMNS_MOST = 50


def read_blocks(blocks: Any, data: Any) -> Ints:
    """The number of each row's block, from 0."""
    if not isinstance(data, list | tuple) and not len(getattr(data, "shape", "")):
        raise InputError(
            f"`data` must be an array, a list of rows or a pandas or polars frame, not {type(data).__name__}."
        )
    if blocks is None or isinstance(blocks, numbers.Number):
        check_count(blocks, "blocks", 1)
        codes = np.arange(len(data)) // np.array(blocks or 1)
    elif isinstance(blocks, str) or len(getattr(blocks, "shape", ".")) != 1 or not np.iterable(blocks):
        raise InputError("`blocks` must be a number of rows, or one label for each row, such as `data.index.year`.")
    else:
        codes = pd.Series(list(aligned(blocks, index_of(data), "`blocks`", "`data`"))).factorize()[0]
        if len(codes) != len(data):
            raise InputError(f"`blocks` has {len(codes):,} labels for {len(data):,} rows. Pass one for each row.")
        if (codes < 0).any():
            raise InputError(f"`blocks` lacks the labels of {(codes < 0).sum():,} rows. Label them, or drop them.")
    if round(count := effective_blocks(codes)) < _BLOCKS_LEAST:
        raise InputError(
            f"The {len(data):,} rows of `data` amount to {count:.0f} blocks of equal size, and a spread needs at least "
            f"{_BLOCKS_LEAST}. Pass shorter or more even `blocks`, or more rows."
        )
    return codes


def effective_blocks(codes: Ints) -> float:
    """Kish's number, which is smaller where the blocks differ in size."""
    return float(len(codes) ** 2 / np.sum(np.bincount(codes) ** 2).clip(1))


def random_half(codes: Ints, rng: np.random.Generator) -> Bools:
    count = codes.max() + 1
    return np.asarray(rng.permutation(count)[codes] < count // 2)


def take(data: Any, kept: Bools) -> Any:
    """These rows, in their order and in a table of the same type."""
    rows = np.flatnonzero(kept)
    if isinstance(data, list | tuple):
        return type(data)(copy.copy(data[row]) for row in rows)
    return data.iloc[rows] if hasattr(data, "iloc") else data[rows]


def warn_of_autocorrelation(data: Any) -> None:
    """In over a quarter of the columns: that of the ranks, or of their distance from the middle, as in returns."""
    if library_of(data) == "polars":
        data = {column.name: column.to_numpy() for column in data.get_columns()}
    elif getattr(data, "ndim", 2) > 2:
        return
    table = pd.DataFrame(data).infer_objects().select_dtypes(["number", "bool"])
    ranks = table.iloc[:, :: table.shape[1] // _COLUMNS_MOST + 1].astype(float).rank(pct=True)
    found = 0.0
    for values in (ranks, (ranks - 0.5).abs()):
        z = (values - values.mean()).fillna(0).to_numpy(float).T
        if len(z := z[np.vecdot(z, z) > 1e-9]):
            found = max(found, np.quantile(np.vecdot(z[:, 1:], z[:, :-1]) / np.vecdot(z, z), 0.75, method="lower"))
    if found > max(_CLEAR, _CLEAR_ERRORS / len(table) ** 0.5):
        warn(
            f"The rows of `data` follow their neighbours, with an autocorrelation of {found:.2f}, so intervals will be "
            "too narrow. Pass `blocks` that are much longer than this memory, such as `data.index.year`. If the rows "
            "are only sorted, pass `blocks=1`."
        )
