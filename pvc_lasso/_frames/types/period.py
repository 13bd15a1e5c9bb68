"""pandas' periods, by their ordinals."""

from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column
from pvc_lasso._frames.types.cells import Cells, as_list
from pvc_lasso._runtime.arrays import Floats


def describe(cells: Cells, column: Column) -> bool:
    return isinstance(cells.series.dtype, pd.PeriodDtype)


def to_numbers(values: Any, column: Column) -> Floats:
    index = pd.PeriodIndex(as_list(values), dtype=column["dtype"])
    return np.where(index.isna(), np.nan, index.asi8)


def resolution(column: Column) -> str:
    return column["dtype"]


def to_pandas(values: Floats, column: Column) -> Any:
    return pd.arrays.PeriodArray(values.astype(np.int64), dtype=pd.api.types.pandas_dtype(column["dtype"]))
